"""What a step knows of its job's earlier starts. Scripts stand in for Slurm's commands."""

import os
import subprocess
import sys

import pytest

# It fails until it has been started so many times, each time as if it had stored a run.
STEP = """
    import sys
    from sweep import batch
    with open("starts", "a+") as file:
        print(batch.is_restart(), file=file)
        file.seek(0)
        is_last = len(file.readlines()) >= int(sys.argv[1])
    batch.report_start(1)
    batch.report_progress()
    if is_last or sys.argv[2:]:
        batch.report_end(batch.Cause.FINISHED if is_last else batch.Cause.WARNED, 0)
"""
SCONTROL = """case "$1" in
    requeue) echo "Requested operation is presently disabled" >&2; exit 1;;
    *) echo JobState=RUNNING;;
esac"""


@pytest.fixture
def keep(lab):
    lab.write("step.py", STEP)
    for name, text in {"scontrol": SCONTROL, "sbatch": "echo 8", "squeue": "true"}.items():
        lab.script(f"bin/{name}", text)

    def in_job(job, *arguments, **variables):
        variables |= {"SLURM_JOB_ID": job, "SLURM_ARRAY_JOB_ID": job, "SLURM_ARRAY_TASK_ID": "0"}
        variables["PATH"] = f"{lab.path / 'bin'}:{os.environ['PATH']}"
        words = ["-m", "sweep", "keep", "--submitted", sys.executable, "step.py", *arguments]
        subprocess.run(
            [sys.executable, *words],
            cwd=lab.path,
            env=os.environ | variables,
            stderr=subprocess.PIPE,
            check=True,
        )
        return (lab.path / "starts").read_text().split()

    return in_job


def test_a_step_that_the_keeper_starts_again_is_a_restart(keep):
    assert keep("7", "2") == ["False", "True"]


def test_a_requeued_job_is_a_restart(keep):
    assert keep("7", "1", SLURM_RESTART_COUNT="1") == ["True"]


def test_a_job_that_takes_over_is_a_restart_but_one_submitted_from_there_is_not(keep):
    assert keep("7", "2", "warned") == ["False"]
    assert keep("8", "2") == ["False", "True"]
    assert keep("9", "3", SWEEP_RESTARTED="8") == ["False", "True", "False"]


def test_what_ranks_and_the_doctors_tasks_import_is_light():
    code = "import sys, sweep.launch.start, sweep.batch.doctor; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "pyarrow", "pydantic"} & set(loaded)
