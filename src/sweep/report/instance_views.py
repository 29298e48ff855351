"""The tables of a solver paper, for people: the virtual best, instances, families and metrics."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sweep.prose import sentence
from sweep.report import wording
from sweep.report.study import Study
from sweep.report.table import Table, number
from sweep.stats import grouping
from sweep.stats.arrays import Floats
from sweep.stats.tables.families import family_rows
from sweep.stats.tables.instances import ByInstance
from sweep.stats.tables.key_columns import keyed
from sweep.stats.tables.side_by_side import chosen_metrics, metric_rows
from sweep.stats.tables.virtual_best import contribution_rows, solved_alone_rows, virtual_best_rows

UNSOLVED = "–"


class InstanceViews:
    def __init__(self, study: Study, table: ByInstance) -> None:
        self.study, self.table, self.results = study, table, study.results
        self.layout, self.score = study.layout, wording.score_name(study.outcomes, study.results)

    def all(self) -> dict[str, Table]:
        """Those that have rows, by the names of their files."""
        tables = {
            "virtual_best": self.virtual_best(),
            "contributions": self.contributions(),
            "solved_alone": self.solved_alone(),
            "families": self.families(),
            "metrics": self.metrics(),
            "instances": self.instances(),
        }
        return {name: table for name, table in tables.items() if table is not None}

    def virtual_best(self) -> Table:
        rows = virtual_best_rows(self.results, self.table)
        columns = {
            self.score: rows["score"],
            "solved": wording.out_of(rows["solved"], rows["runs"]),
            "instances": rows["instances"],
        }
        notes = ["On each instance it takes the setting with the best score."]
        if self.table.runs.max() > 1:
            notes.append("That is a mean over repeats, so luck in these makes it look better.")
        return self._view("The virtual best", rows, self.layout.by, columns, notes)

    def contributions(self) -> Table | None:
        rows = contribution_rows(self.results, self.table)
        if rows.empty:
            return None
        columns = {
            "adds": rows["contribution"],
            "virtual best without it": rows["score_without"],
            "best on": rows["best_on"],
            "solved by it alone": rows["solved_alone"],
        }
        notes = [
            f"A setting adds what the virtual best's {self.score} would lose without it.",
            "The last two columns count instances. A tie for best counts for each setting in it.",
        ]
        keys = (*self.layout.by, *self.layout.setting)
        return self._view("What each setting adds to the virtual best", rows, keys, columns, notes)

    def solved_alone(self) -> Table | None:
        if self.table.shape[1] < 2:
            return None
        rows = solved_alone_rows(self.results, self.table)
        columns = {
            self.score: rows["score"],
            "solved": wording.out_of(rows["solved"], rows["runs"]),
        }
        keys = (*self.layout.by, *self.layout.block, *self.layout.setting)
        notes = [] if len(rows) else ["There is none."]
        return self._view("Instances solved by one setting only", rows, keys, columns, notes)

    def families(self) -> Table | None:
        """For people it has a column for each setting that the figures show."""
        if self.study.families is None:
            return None
        rows = family_rows(self.results, self.table, self.study.families)
        by = list(rows.columns[: len(self.layout.by)])
        lines = grouping.codes_of(rows, [*by, "family"])
        firsts = np.sort(grouping.first_rows(lines))
        cells = wording.readable(rows[[*by, "family", "instances"]].iloc[firsts], by, self.results)
        texts = rows["solved"].astype(str) + " (" + rows["score"].map(number) + ")"
        settings = self.study.settings_of(rows)
        for setting in self.study.shown:
            own = texts[settings == setting].set_axis(lines[settings == setting])
            name = self.study.setting_names[setting]
            cells.insert(cells.shape[1], name, own.reindex(lines[firsts]).tolist(), True)
        notes = [f"A cell has the solved runs, and in brackets the {self.score}."]
        if remark := self.study.shown_remark:
            notes.append(f"These are {remark}; the CSV file has all.")
        totals = np.flatnonzero(cells["family"].to_numpy().ravel() == "total").tolist()
        return Table(
            "Families", cells.reset_index(drop=True), notes + self._caveats(), rows, totals
        )

    def metrics(self) -> Table | None:
        asked = self.study.plan.report.metrics
        names = chosen_metrics(self.results, self.study.outcomes.metric.name, asked)
        if not names:
            return None
        rows = metric_rows(self.results, self.table, names)
        columns = {"on instances": rows["instances_solved_by_all"]}
        columns |= {self.results.display_names.get(name, name): rows[name] for name in names}
        notes = [
            "Means over the instances on which every setting has solved every run, so that they "
            "are of the same work. That leaves out the hard ones; the ranking has them."
        ]
        keys = (*self.layout.by, *self.layout.setting)
        return self._view("Metrics side by side", rows, keys, columns, notes)

    def instances(self) -> Table:
        table, order = self.table, self.study.best_first
        keys = [*self.layout.by, *self.layout.block]
        figures = pd.DataFrame(table.values[:, order])
        figures.columns = [self.study.plain_setting_names[setting] for setting in order]
        rows = keyed(self.results, [(keys, table.instance_examples)], figures)

        texts = figures.map(number).to_numpy(object, copy=True)
        for row in _with_a_hidden_winner(table.costs):
            texts[row] = [f"{value:.7g}" for value in table.values[row, order]]
        solved, runs = table.solved[:, order], table.runs[:, order]
        for cell in zip(*np.nonzero((solved > 0) & (solved < runs)), strict=True):
            texts[cell] += f" ({solved[cell]}/{runs[cell]})"
        texts[solved == 0], texts[runs == 0] = UNSOLVED, ""
        shown = pd.DataFrame(texts, columns=[self.study.setting_names[one] for one in order])
        named = wording.readable(rows.iloc[:, : len(keys)], keys, self.results)
        notes = [
            f"A cell is the {self.score}. {UNSOLVED} means that no run is solved, and (2/3) that "
            "two of three are."
        ]
        return Table("Each instance", pd.concat([named, shown], axis=1), notes, rows)

    def _view(
        self,
        title: str,
        rows: pd.DataFrame,
        keys: Sequence[str],
        columns: dict[str, pd.Series],
        notes: list[str],
    ) -> Table:
        named = wording.readable(rows.iloc[:, : len(keys)], keys, self.results)
        cells = pd.concat([named, pd.DataFrame(columns)], axis=1)
        return Table(title, cells, notes + self._caveats(), rows)

    def _caveats(self) -> list[str]:
        left_out, total = sum(group.left_out for group in self.table.groups()), self.table.shape[0]
        lacking = f"{left_out:,} of {total:,} instances lack some setting and are left out."
        outcomes = self.study.outcomes
        counting = map(sentence, [*outcomes.limit_notes(), *outcomes.anytime_notes()])
        return [*([lacking] if left_out else []), *counting, *wording.caveats(self.results)]


def _with_a_hidden_winner(costs: Floats) -> list[int]:
    """The instances whose best two scores differ, but only after the third digit."""
    best_two = np.sort(costs, axis=1)[:, :2].tolist()
    return [row for row, two in enumerate(best_two) if len({*map(number, two)}) < len({*two})]
