import os

import pytest

from sweep.batch.script import for_script
from sweep.worker.mpi import Launcher, detect, identify

STEP = {"SLURM_JOB_ID": "9", "SLURM_STEP_ID": "1", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}
SHELLS_PMI = {"PMI_JOBID": "9.0", "PMI_RANK": "0", "PMI_SIZE": "1"}
HYDRA = {"PMI_RANK": "7", "PMI_SIZE": "9", "MPI_LOCALRANKID": "0"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"SLURM_JOB_ID": "1", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, None),
        ({**STEP, "SLURM_PTY_PORT": "1"}, None),
        (STEP, Launcher(2, 4, None, srun=True)),
        ({**STEP, **SHELLS_PMI}, Launcher(2, 4, None, srun=True)),
        ({**STEP, "PMIX_RANK": "2"}, Launcher(2, 4, "pmix", srun=True)),
        ({**STEP, **HYDRA}, Launcher(7, 9, "pmi", srun=False)),
        ({**STEP, **SHELLS_PMI, **HYDRA, "SLURM_PTY_PORT": "1"}, Launcher(7, 9, "pmi", srun=False)),
        (
            {**STEP, "SLURM_PTY_PORT": "1", "SLURM_TASK_PID": str(os.getpid())},
            Launcher(2, 4, None, srun=True),
        ),
    ],
)
def test_the_launcher_is_told_from_the_environment(environment, expected):
    assert detect(environment) == expected


@pytest.mark.parametrize(
    ("version", "plugin"),
    [
        ("Open MPI v4.1.4, package: Debian OpenMPI", "pmix"),
        ("MPICH Version: 4.2\nMPICH configure: --with-pm=hydra", "pmi2"),
        ("MPICH Version: 4.2\nMPICH configure: --with-pmix=/usr", "pmix"),
        ("MPI VERSION    : CRAY MPICH version 8.1", "cray_shasta"),
        ("Intel(R) MPI Library 2021.9", "pmi2"),
    ],
)
def test_each_library_has_its_plugin(version, plugin):
    assert identify(version).plugins[0] == plugin


def test_a_sites_variables_stay_unless_the_script_sets_the_same():
    given = {f"SBATCH_{name}": "x" for name in ("ACCOUNT", "PARTITION", "MEM_PER_CPU", "EXPORT")}
    given |= {"SLURM_JOB_ID": "77", "SLURM_NTASKS": "1", "SLURM_CONF": "c", "TMPDIR": "/local/77"}
    kept, ignored = for_script("#SBATCH -p long\n#SBATCH --mem=1G\n", given)
    assert kept.keys() == {"SBATCH_ACCOUNT", "SLURM_CONF"}
    assert ignored == ["SBATCH_EXPORT", "SBATCH_MEM_PER_CPU", "SBATCH_PARTITION"]
