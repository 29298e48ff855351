#!/bin/bash
# A plain batch script to adapt. With the virtual environment active:
#   sbatch slurm/sweep.sbatch configs/fig3.yaml
#   sbatch --array=0-7 --export=ALL,SHARDS=8 slurm/sweep.sbatch configs/fig3.yaml
# Submitting it again does only what is left.
#SBATCH --job-name=sweep
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=4
#SBATCH --time=12:00:00
# It stops this many seconds before the wall time ends. Lower that with the time.
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

set -e
# Load your site's MPI module here. `keep` gives srun the plugin that fits it.

exec python -m sweep keep --requeue 5 \
    srun python -m sweep run "$@" --shard "${SLURM_ARRAY_TASK_ID:-0}/${SHARDS:-1}"
