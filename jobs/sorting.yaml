job: sorting.py:quicksort
grid:
  size: {from: 100, to: 10_000, factor: 10}
  pivot: [random, median3]
repeats: 30
limits: {time: 10s, memory: 500M}
metrics: {comparisons: {goal: min, ideal: 0}}
compare: {baseline: {pivot: random}, metric: comparisons, by: [size]}
