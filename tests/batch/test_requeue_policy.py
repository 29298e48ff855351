import pytest

from sweep.batch import Cause
from sweep.batch.requeue_policy import (
    MOST_IDLE_STARTS,
    Action,
    JobCondition,
    SrunStep,
    Tally,
    decide,
)

CANCELLED = JobCondition(running=False)


def decided(cause, standing=None, used=0, idle_starts=0, budget=5, progressed=True):
    tally = Tally(used, idle_starts)
    progress = {"step_progressed": progressed, "allocation_progressed": progressed}
    return decide(cause, standing or JobCondition(), tally, budget, **progress)


@pytest.mark.parametrize(
    ("cause", "standing", "action", "used"),
    [
        (Cause.FINISHED, JobCondition(preempted=True), Action.END, 0),
        (Cause.NEEDS_THE_USER, JobCondition(), Action.END, 0),
        (Cause.BROKE, JobCondition(), Action.RESTART, 1),
        (Cause.BROKE, JobCondition(seconds_left=30), Action.REQUEUE, 1),
        (Cause.LOST_NODES, JobCondition(), Action.REQUEUE, 1),
        (Cause.RUN_TOO_LARGE, JobCondition(), Action.RESTART, 0),
        (Cause.OUT_OF_MEMORY, JobCondition(), Action.RESTART, 0),
        (Cause.OUT_OF_MEMORY, CANCELLED, Action.END, 0),
        (Cause.WARNED, JobCondition(), Action.REQUEUE, 1),
        (Cause.WARNED, CANCELLED, Action.END, 0),
        (Cause.BROKE, CANCELLED, Action.END, 0),
        (Cause.TOLD_TO_STOP, JobCondition(), Action.END, 0),
        (Cause.TOLD_TO_STOP, JobCondition(running=False, timed_out=True), Action.REQUEUE, 1),
        (Cause.TOLD_TO_STOP, JobCondition(preempted=True), Action.REQUEUE, 0),
        (Cause.TOLD_TO_STOP, JobCondition(running=False, requeued=True), Action.END, 0),
    ],
)
def test_a_shard_goes_on_unless_it_is_done_or_cancelled(cause, standing, action, used):
    decision = decided(cause, standing)
    assert (decision.action, decision.tally.used) == (action, used)


def test_going_on_is_bounded():
    assert decided(Cause.BROKE, used=5).action is Action.END
    assert decided(Cause.WARNED, progressed=False).action is Action.END
    actions = [
        decided(Cause.BROKE, idle_starts=n, progressed=False).action
        for n in range(MOST_IDLE_STARTS)
    ]
    assert actions == [Action.RESTART, *[Action.REQUEUE] * 3, Action.END]
    assert decided(Cause.BROKE, JobCondition(preempted=True), budget=0).action is Action.LINGER


def test_a_step_is_finished_only_when_each_of_its_masters_is():
    step = SrunStep()
    assert step.hear(b"half a linesweep-report:started 2\n") == b"half a line"
    step.hear(b"sweep-report:ended FINISHED 1\n")
    assert not step.is_over
    assert step.result(137) == (Cause.BROKE, 75)
    step.hear(b"sweep-report:ended FINISHED 0\n")
    assert step.result(137) == (Cause.FINISHED, 1)


def heard(*lines):
    step = SrunStep()
    for line in lines:
        step.hear(line.encode())
    return step


def test_a_step_that_goes_on_to_other_work_is_left_alone():
    first = ["sweep-report:started 1", "sweep-report:ended FINISHED 0"]
    assert not heard(*first).is_over
    assert heard(*first, "sweep-report:started 1").result(137)[0] is Cause.BROKE


def test_a_step_without_its_master_is_over_and_one_without_a_worker_is_not():
    assert heard("sweep-report:started 1", "srun: error: n1: task 0: Killed").is_over
    assert not heard("sweep-report:started 1", "srun: error: n1: task 10: Killed").is_over


@pytest.mark.parametrize(("node", "is_blamed"), [("n1", True), ("n2", False), ("an-alias", True)])
def test_no_run_is_blamed_for_another_hosts_lack_of_memory(node, is_blamed):
    step = heard(
        "sweep-report:library n1.site 1",
        "sweep-report:library n2.site 1",
        "sweep-report:started 1",
        'sweep-report:suspect ["abc","n1.site",26,100,5,5,0,""]',
        f"srun: error: {node}: task 70: Out Of Memory",
    )
    assert step.result(1)[0] is Cause.OUT_OF_MEMORY
    assert (step.culprit and step.culprit.run_id) == ("abc" if is_blamed else None)
