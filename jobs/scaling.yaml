# What does a second thread gain? Each run has as many cores as threads, and NumPy is told so.
job: scaling.py:multiply
grid:
  size: [500, 1000, 2000]
  threads: [1, 2]
cores: "{threads}"
repeats: 6
compare: {baseline: {threads: 1}, metric: wall_time, by: [size]}
