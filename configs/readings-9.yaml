# Darts under three readings of "MiniSat", on graphs that no other config uses.
# docs/case-studies/darts.md has the design and the outcome.
job: darts
seed: 2013
params: {vertices: 100, edges: 1000, colors: 9}
grid:
  # The core solver; darts before the preprocessor; darts after it.
  solver: ["program:minisat -no-pre", "program:minisat", "program:minisat -no-pre"]
  preprocessor: [null, null, "program:minisat"]
  cliques: [30, 90, 120]
  instance: {from: 1000, to: 1011}
  darts: [0, 10, 250, 5000]
zip: [solver, preprocessor]
limits: {time: 20m, memory: 2G}
compare:
  baseline: {darts: 0}
  metric: total_time
  by: [solver, preprocessor, cliques]
  block: instance
stop: {when: decided, tolerance: 0.1, budget: 2.5h}
