# The generated instances of "Throwing Darts" at their real size.
# docs/case-studies/darts.md has the outcome.
job: darts
seed: 2013
params: {vertices: 100, edges: 1000, colors: 9}
grid:
  cliques: [10, 90, 110]
  instance: {count: 12}
  darts: [0, 250, 5000]
repeats: 2
limits: {time: 10m, memory: 2G}
compare: {baseline: {darts: 0}, metric: total_time, by: [cliques], block: instance}
