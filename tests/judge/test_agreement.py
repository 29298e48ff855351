"""A run counts as the same live, stored and in the tables, whatever its neighbours' types."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from harness import run_ids

from sweep.config.sections import Objective
from sweep.jobs.meanings import Rule
from sweep.jobs.outcome import Outcome, measurements_of
from sweep.jobs.row_fields import STATUSES
from sweep.judge import values
from sweep.judge.verdicts import count
from sweep.launch.live_answers import LiveAnswers
from sweep.plan.from_config import read_plan
from sweep.plan.grid import shown
from sweep.report import read_sweep
from sweep.results.checked import checked
from sweep.results.folder import read_results
from sweep.results.outcomes import judge
from sweep.results.race.race import Race
from sweep.store import columns
from sweep.store.folder import Folder
from sweep.store.journal import Journal
from sweep.store.parts import seal
from sweep.store.stored_runs import read_stored

ABSENT = object()
NUMBERS = [0, 1, 42, 42.0, 0.5, -3, 1e15, 10**15, 2**53 + 1, 2**70, math.inf, math.nan]
TEXTS = ["", "42", "42.0", "false", "true", "0", "007", "1e3", "[]", "[1, 2]", "NaN", "-", "null"]
OTHERS = [True, False, None, ABSENT, [], [1, 2], [1.0, 2.0], {"a": 1}]
ANYTHING = [*NUMBERS, *TEXTS, *OTHERS]
POOLS = {
    "cost": [*ANYTHING, 3, 7.5],
    "total_time": [0.5, 1, 30, "1.5", "slow", None],
    "answer": [*ANYTHING, *["SAT", "satisfiable", "UNSAT", "UNKNOWN"] * 3],
    "wrong_answer": [*ANYTHING, "the model is false", *[False, None, 0, ""] * 6],
    "instance_hash": [*ANYTHING, "a", "b"],
    "run_checked": [True, False, None, ABSENT],
}
VERDICTS = ("solved", "unsolved", "failed", "timed_out", "anytime", "values")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name in "abc":
        (folder / f"{name}.in").write_text(name)
    return read_plan(
        {
            "job": {"command": ["true", "{solver}", "{f}"], "json": True},
            "grid": {"solver": ["x", "y"], "f": {"glob": f"{folder}/*.in"}},
            "repeats": 3,
            "limits": {"time": 10},
            "compare": {"metric": "cost", "goal": "min", "block": "f", "baseline": {"solver": "x"}},
            "stop": {"when": "decided"},
        }
    )


def drawn_outcomes(plan, draws):
    """Each column has a few kinds of value, so that some mix and others do not."""
    pools = {name: draws.sample(pool, draws.randint(1, 4)) for name, pool in POOLS.items()}
    pools["cost"].append(2)
    for name in draws.sample(["wrong_answer", "instance_hash", "answer"], draws.randint(0, 2)):
        del pools[name]
    outcomes = []
    for run in range(plan.total):
        returned = {name: draws.choice(pool) for name, pool in pools.items()}
        returned = {name: value for name, value in returned.items() if value is not ABSENT}
        status = draws.choice(["ok"] * 8 + list(STATUSES))
        measured = measurements_of(returned | ({"cost": 2} if run == 0 else {}))
        outcomes.append(Outcome(run, status, None, draws.uniform(0, 9), 1.0, 0, 0.0, measured))
    return outcomes


def declaring(plan, draws):
    """With an objective, and with meanings for some of the answers."""
    rules = (Rule("optimal", "42|true"), Rule("timeout", "0|false"), Rule("solved", "[^-]*"))
    command = replace(plan.job.commands[""], answers=rules)
    objective = Objective("cost", "min", best=draws.choice([None, "1"]))
    is_by_gap = plan.compare.par is None and draws.random() < 0.5
    compare = replace(plan.compare, metric="primal_gap" if is_by_gap else "cost")
    job = replace(plan.job, commands={"": command})
    return replace(plan, job=job, objective=objective, compare=compare)


def stored_in(folder, plan, outcomes, draws):
    """By several launches, each of which types its own columns. Some leave only a journal."""
    folder.keep(plan, current=True)
    outcomes = draws.sample(outcomes, len(outcomes))
    for launch, share in enumerate(np.array_split(np.arange(plan.total), draws.randint(1, 4))):
        journal = Journal(folder.path / "journal" / f"{launch}.log", {})
        for one in (outcomes[position] for position in share):
            point = {name: shown(value) for name, value in plan.parameters(one.run).items()}
            identity = [run_ids(plan)[one.run], one.run // len(plan.points), 0, 1]
            ending = [one.status, None, one.wall_time, one.cpu_time, 0, "host", 0]
            journal.append([[*identity, *ending, plan.limits.time, "v", point, one.measurements]])
        journal.close()
        if draws.random() < 0.7:
            seal(journal.path, folder.path / "parts")
    return read_stored(folder, plan, None)


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 160), marks=pytest.mark.slow)])
def test_the_live_the_stored_and_the_tables_verdicts_agree(plan, seeds, tmp_path):
    seen = set()
    for seed in seeds:
        draws, folder = random.Random(seed), Folder(tmp_path / str(seed))
        keys = draws.choice([{}, {"anytime": True}, {"anytime": False}, {"par": 2}])
        own = replace(plan, compare=replace(plan.compare, **keys))
        own = replace(own, expect=draws.choice([None, None, "42", "SAT"]))
        if seed % 2:
            own = declaring(own, draws)
        outcomes, runs = drawn_outcomes(own, draws), np.arange(own.total)

        live, progress = Race(own), LiveAnswers(own, read_stored(folder, own, None))
        for outcome in draws.sample(outcomes, len(outcomes)):
            live.run_costs.note_outcomes([outcome])
            progress.stored.status[outcome.run] = STATUSES.index(outcome.status)
            progress.note([outcome])
            progress.of_this_launch()
        stored, replayed = stored_in(folder, own, outcomes, draws), Race(own)
        replayed.replay(stored, stored.missing())
        results = checked(read_results(folder).results)
        tables = judge(results)

        rows = results.runs["run_id"].map({run_ids(own)[run]: run for run in runs}).argsort()
        for race in (live, replayed):
            verdicts = count(
                race.run_costs.judge.endings(runs),
                race.run_costs.metric,
                np.zeros(own.total, np.intp),
            )
            for name in VERDICTS:
                found, expected = getattr(verdicts, name), getattr(tables, name)[rows]
                np.testing.assert_array_equal(found, expected, f"{name} at seed {seed}")
        wrong = results.runs["wrong_answer"].count() if "wrong_answer" in results.runs else 0
        everything = np.ones(own.total, bool)
        tallies = progress.tally(everything), LiveAnswers(own, stored).tally(everything)
        assert [tally.wrong for tally in tallies] == [wrong, wrong], seed
        assert tallies[0].gave_up == tallies[1].gave_up, seed
        seen |= {name for name in VERDICTS if getattr(tables, name).any()}
        seen |= {"mixed" for note in read_sweep(folder.path).notes if "several types" in note}
    assert seen == {*VERDICTS, "mixed"}


@pytest.mark.parametrize("neighbour", [None, 7, 0.25, "UNKNOWN", True, [3], [0.5]])
def test_a_value_means_the_same_beside_any_other(neighbour):
    for value in [one for one in ANYTHING if one is not ABSENT]:
        value = measurements_of({"x": value})["x"]
        column = columns.column([value, neighbour])[0].to_pandas(integer_object_nulls=True)
        for read in (values.answer_of, values.complaint_of, values.identity_of):
            assert read(column[0]) == read(value), value
        np.testing.assert_equal(values.numbers_in(column)[0], values.number_of(value))


@pytest.mark.parametrize("value", [False, "false", 0, "0", 0.0, None, "", [], math.nan])
def test_these_are_no_complaint(value):
    assert values.complaint_of(value) is None


@pytest.mark.parametrize("value", [True, "true", 1, "no", "the model is false", [3]])
def test_these_are_a_complaint(value):
    assert values.complaint_of(value)
