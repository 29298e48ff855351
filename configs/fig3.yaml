# Figures 3 and 4 of "Throwing Darts": the number of darts, at 86 to 95 planted cliques.
#
# Left open by the paper: the dart counts (20 of them, "roughly logarithmic" from 0 to 25000, with
# 250, 5000 and 7500 named), the seed and the limits. It counts 11 clique values but lists these
# 10. It says 10 colours but also 900 variables, which fits 9; see docs/reference/darts.md.
job: darts
seed: 2013
params: {vertices: 100, edges: 1000, colors: 9}
grid:
  cliques: {from: 86, to: 95}
  instance: {count: 20}
  darts: [0, 1, 2, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000, 15000,
          20000, 25000]
repeats: 40
limits: {time: 30m, memory: 4G}
compare: {baseline: {darts: 0}, metric: total_time, by: [cliques], block: instance}
slurm: {nodes: 4, tasks_per_node: 128, time: "12:00:00", shards: 8}
