# The readings of readings-9.yaml at 10 colours, where MiniSat's preprocessor leaves the paper's
# 900 variables. It needs a cluster, and has not been run; docs/case-studies/darts.md estimates its cost.
extends: readings-9.yaml
params: {colors: 10}
grid:
  cliques: [30, 60, 80, 90, 120]
  instance: {from: 1000, to: 1039}
limits: {time: 6h, memory: 4G}
stop: {budget: 2000h}
slurm: {nodes: 1, tasks_per_node: 128, time: "24:00:00", shards: 1}
