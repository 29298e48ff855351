"""The ranking table as groups of named settings.

Every figure in a finding is a cell of that table, so the two cannot disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep.prose import counted
from sweep.report import wording
from sweep.report.study import Study
from sweep.stats import grouping
from sweep.stats.outcomes import NO_UNSEEN_TIME_OUT
from sweep.stats.tables.ranker import UNFINISHED


class Tally(NamedTuple):
    """Runs that count at their value. An unfinished one is never called solved."""

    finished: int
    unfinished: int
    runs: int

    @classmethod
    def of(cls, settings: Sequence["Contender"]) -> "Tally":
        solved, unfinished, runs = (
            sum(one.row[column] for one in settings) for column in ("solved", UNFINISHED, "runs")
        )
        return cls(solved - unfinished, unfinished, runs)

    def __str__(self) -> str:
        plus = f" (plus {self.unfinished:,} unfinished at their anytime value)"
        return f"{self.finished:,} of {counted(self.runs, 'run')}{plus if self.unfinished else ''}"


@dataclass(frozen=True)
class Contender:
    name: str
    is_baseline: bool
    row: dict[str, Any]  # of the ranking table

    @property
    def title(self) -> str:
        """For the first mention."""
        return f"{self.name} (the baseline)" if self.is_baseline else self.name

    @property
    def tally(self) -> Tally:
        return Tally.of([self])

    @property
    def has_unsolved_runs(self) -> bool:
        return bool(self.row["solved"] < self.row["runs"])

    @property
    def is_clearly_behind(self) -> bool:
        return bool(self.row["versus_best"] == "worse")


@dataclass(frozen=True)
class RankedGroup:
    key: dict[str, str]  # the values of `compare.by`, as text
    contenders: list[Contender]  # the best first

    def having(self, verdict: str) -> list[Contender]:
        return [one for one in self.contenders if one.row["versus_best"] == verdict]

    @property
    def best(self) -> Contender:
        return self.contenders[0]

    @property
    def behind(self) -> list[Contender]:
        """Without any that tie for best."""
        return self.contenders[len(self.having("best")) :]

    @property
    def baseline(self) -> Contender | None:
        return next((one for one in self.contenders if one.is_baseline), None)

    @property
    def obstacle(self) -> str | None:
        """Why no setting can be called the best."""
        if not self.best.row["instances"]:
            return "no instance has runs of every setting"
        if not self.having("best"):
            return "no setting solved any run"
        return None

    @property
    def leader(self) -> Contender | None:
        """The one setting that ranks above all others, clearly or not."""
        has_rivals = not self.obstacle and len(self.contenders) > 1
        return self.best if has_rivals and len(self.having("best")) == 1 else None

    @property
    def is_clear(self) -> bool:
        return self.leader is not None and all(one.is_clearly_behind for one in self.behind)

    @property
    def assumes_no_time_out(self) -> bool:
        """Whether a clear lead would be in doubt if the best setting had rare time-outs."""
        if self.best.tally.unfinished:  # it has timed out, though with a value
            return False
        return bool(self.having("worse")) and NO_UNSEEN_TIME_OUT in self.best.row["note"]


def ranked_groups(study: Study) -> list[RankedGroup]:
    ranking, design = study.ranking, study.design
    by, _ = wording.key_columns(ranking, study.results)
    keys = wording.readable(ranking[by], design.by, study.results).to_numpy().tolist()
    rows, settings = ranking.to_dict("records"), study.settings_of(ranking).tolist()
    groups = []
    for _, own in grouping.split(np.arange(len(rows)), grouping.codes_of(ranking, by)):
        # As in the relative table, the baseline is the first setting that fits it.
        baseline = min({settings[n] for n in own} & {*study.fitting_the_baseline}, default=None)
        contenders = [
            Contender(study.setting_names[settings[n]], settings[n] == baseline, rows[n])
            for n in own
        ]
        groups.append(RankedGroup(dict(zip(design.by, keys[own[0]], strict=True)), contenders))
    return groups
