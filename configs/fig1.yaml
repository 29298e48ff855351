# Figures 1 and 2 of "Throwing Darts": darts against the number of planted cliques.
#
# Left open by the paper: the clique counts (its clause counts fit 10 to 130), the seed and the
# limits. It says 10 colours but also 900 variables, which fits 9; see docs/reference/darts.md.
job: darts
seed: 2013
params: {vertices: 100, edges: 1000, colors: 9}
grid:
  cliques: {from: 10, to: 130, step: 5}
  instance: {count: 40}
  darts: [0, 10, 250, 500]
repeats: 40
limits: {time: 30m, memory: 4G}
compare: {baseline: {darts: 0}, metric: total_time, by: [cliques], block: instance}
slurm: {nodes: 4, tasks_per_node: 128, time: "12:00:00", shards: 8}
