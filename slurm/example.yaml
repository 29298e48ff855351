# A site profile. Copy it to slurm/NAME.yaml, fill it in, and write `slurm: {profile: NAME}` in a
# config. It takes the keys of the `slurm` section; the config's own win.
partition: standard
account: my-allocation
tasks_per_node: 128  # physical cores
mpi: pmix  # `srun --mpi=list` shows the site's plugins
setup:
  - module load openmpi
extra:
  - --exclusive  # neighbours on a node spoil timings
