# Figure 3, with each comparison ended once its answer is clear; see docs/explanation/stopping.md.
#
# It shares the folder of fig3.yaml, so running that afterwards does only the runs that were skipped.
# Each of the 10 clique counts stays with one master, so it has 5 shards of two.
extends: fig3.yaml
name: fig3
stop: {when: decided, tolerance: 0.1}
slurm: {nodes: 1, shards: 5}
