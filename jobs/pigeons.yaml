job: pigeons.py:darts_on_pigeons
grid:
  holes: [6, 7]
  darts: [0, 100, 1000]
repeats: 10
expect: UNSAT
limits: {time: 1m, memory: 1G}
metrics: {conflicts: {goal: min, ideal: 0}}
compare: {baseline: {darts: 0}, metric: conflicts, by: [holes]}
