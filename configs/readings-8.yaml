# The readings of readings-9.yaml across more clique counts, on smaller formulas.
extends: readings-9.yaml
params: {colors: 8}
grid:
  cliques: [10, 30, 60, 80, 90, 120]
  instance: {from: 1000, to: 1015}
stop: {budget: 0.8h}
