# Tables 1 to 4 of the restructuring paper: six policies on infeasible 4-colouring.
# Left open by the paper: the seed, the memory limit, and what docs/reference/restructure.md lists.
job: restructure
seed: 2010
params: {problem: coloring}
grid:
  vertices: [50, 75, 100]
  degree: [2.5, 3, 3.5]
  instance: {count: 5}
  policy: [none, cdbt, scc, scc+, basic1, basic2]
repeats: 25
limits: {time: 10m, memory: 4G}
compare: {baseline: {policy: none}, metric: nodes, by: [vertices, degree], block: instance}
