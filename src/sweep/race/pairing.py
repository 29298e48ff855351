"""A plan's contests: who meets whom, on which runs, and in which order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweep.plan.model.grid import canonical
from sweep.plan.model.plan import Plan
from sweep.race.contests import Contest, Duel, Tournament
from sweep.results import Results
from sweep.stable_random import stable_number
from sweep.stats import grouping
from sweep.stats.arrays import Indices, Mask

ABSENT = -1
FEW_UNITS = 50  # of so many, a favourite must do nearly all


@dataclass(frozen=True)
class Pairing:
    contests: list[Contest]
    groups: Indices  # by point
    unraced: Mask  # by point: its group has nothing to compare, so all its runs are done
    notes: list[str]


def pair_up(plan: Plan, points: Results) -> Pairing:
    """`points` has a row for each of the plan's points."""
    frame, design = points.runs, points.schema.design
    groups, blocks, settings = (
        grouping.codes_of(frame, names) for names in (design.by, design.block, design.setting)
    )
    keys = grouping.keys_of(frame, design.setting, settings)
    is_baseline = np.array([points.schema.design.is_baseline(key) for key in keys])
    draws = _draws(plan, design.block, blocks)

    contests: list[Contest] = []
    unraced, entered = np.zeros(len(frame), bool), np.zeros(len(frame), bool)
    for group, members in grouping.split(np.arange(len(frame)), groups):
        own_settings, rows = np.unique(settings[members], return_inverse=True)
        own_blocks, columns = np.unique(blocks[members], return_inverse=True)
        table = np.full((len(own_settings), len(own_blocks)), ABSENT)
        table[rows, columns] = members
        for entrants in _entrants(plan, is_baseline[own_settings]):
            shared = (table[entrants] != ABSENT).all(axis=0)
            if shared.any():
                cells = table[entrants][:, shared]
                contests.append(_contest(plan, group, cells, draws[own_blocks[shared]]))
                entered[cells] = True
        unraced[members] = not entered[members].any()
    return Pairing(contests, groups, unraced, _notes(plan, contests, unraced, ~entered & ~unraced))


def _entrants(plan: Plan, is_baseline: Mask) -> list[list[int]]:
    """For each contest of a group, the rows of its settings."""
    rows = list(range(len(is_baseline)))
    if plan.stop.when == "best":
        return [rows] if len(rows) > 1 else []
    baseline = int(is_baseline.argmax())
    return [[baseline, row] for row in rows if row != baseline] if is_baseline.any() else []


def _contest(plan: Plan, group: int, points: Indices, draws: NDArray[np.uint64]) -> Contest:
    """`points` is by setting and instance. Each repeat takes the instances in a new order."""
    repeats = np.arange(plan.repeats)
    instances = _mixed(draws + _mixed(repeats.astype(np.uint64))[:, None]).argsort(axis=1).ravel()
    runs = points[:, instances] + np.repeat(repeats, len(draws)) * len(plan.points)
    kind = Tournament if plan.stop.when == "best" else Duel
    return kind(group, runs.astype(np.int32), instances, plan.stop.tolerance)


def _draws(plan: Plan, block: tuple[str, ...], blocks: Indices) -> NDArray[np.uint64]:
    """A number for each instance, from its values: a grown or reordered grid keeps the order."""
    positions = [plan.names.index(name) for name in sorted(block)]
    texts = (
        [canonical(plan.points[row][i]) for i in positions] for row in grouping.first_rows(blocks)
    )
    return np.array([stable_number("race", plan.seed, *own) for own in texts], np.uint64)


def _mixed(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64. NumPy's generators may change between releases."""
    numbers = numbers + np.uint64(0x9E3779B97F4A7C15)
    numbers = (numbers ^ (numbers >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return numbers ^ (numbers >> np.uint64(31))


def _notes(plan: Plan, contests: list[Contest], unraced: Mask, unpaired: Mask) -> list[str]:
    notes = []
    if unraced.any():
        rival = "two settings" if plan.stop.when == "best" else "the baseline and another setting"
        notes.append(
            f"{unraced.sum() * plan.repeats:,} runs are in groups where no instance has {rival} "
            "to compare, so `stop` skips none of them"
        )
    if unpaired.any():
        notes.append(
            f"some settings lack some instances, so `stop` decides on the shared ones alone, and "
            f"skips the {unpaired.sum() * plan.repeats:,} runs on the others"
        )
    if contests and (most := max(contest.units for contest in contests)) <= FEW_UNITS:
        has_block = plan.compare is not None and plan.compare.block
        advice = "" if has_block else "; if an axis lists instances, name it as compare.block"
        notes.append(f"a setting has only {most:,} runs in a group, so `stop` saves little{advice}")
    words = [word for command in plan.job.commands.values() for word in command.words]
    is_installed = ":" not in plan.job.identity  # `darts` draws its random numbers from it
    takes_repeat = "repeat" in plan.job.extras and not is_installed
    if plan.repeats > 1 and (takes_repeat or "{repeat}" in " ".join(words)):
        notes.append(
            "the job is given `repeat`, and `stop` takes the early repeats to stand for the later "
            "ones; if it picks a fold or the like, make that an axis under compare.block"
        )
    return notes
