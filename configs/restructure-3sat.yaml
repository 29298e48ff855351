# Tables 5 to 8 of the restructuring paper: six policies on 3-SAT with an infeasible kernel.
# Left open by the paper: the kernel, the seed, the memory limit, and what docs/reference/restructure.md lists.
job: restructure
seed: 2010
params: {problem: 3sat, variables: 100, kernel: 10}
grid:
  clauses: [430, 400, 370]
  instance: {count: 10}
  policy: [none, cdbt, scc, scc+, basic1, basic2]
repeats: 50
limits: {time: 10m, memory: 4G}
compare: {baseline: {policy: none}, metric: nodes, by: [clauses], block: instance}
