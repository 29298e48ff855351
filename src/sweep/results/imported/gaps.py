"""The rows that a source lacks: each setting is due on each instance of its group."""

from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa

from sweep.config.source_keys import Missing
from sweep.config.text_tables import check_size
from sweep.jobs.row_fields import CPU_LIMIT
from sweep.judge.grouping import codes_of, first_rows, key_label
from sweep.prose import counted
from sweep.results import Results
from sweep.results.imported.piece import Layout


class Gaps:
    def __init__(self, results: Results) -> None:
        self._results, self._design = results, results.schema.design
        self._groups, self._settings, self._instances = groups, settings, instances = [
            codes_of(results.runs, (*self._design.by, *names))
            for names in ((), self._design.setting, self._design.block)
        ]
        self._examples = first_rows(settings)  # by setting
        self._due = np.bincount(groups[first_rows(instances)])[groups[self._examples]]
        self._pairs = pd.unique(settings * len(groups) + instances)
        self._lacking = self._due - np.bincount(self._pairs // len(groups))
        self.count = int(self._lacking.sum())

    def refusal(self) -> str:
        """Name the setting that lacks the most rows, and one of its instances."""
        runs, design, worst = self._results.runs, self._design, int(self._lacking.argmax())
        is_due = self._groups == self._groups[self._examples[worst]]
        is_due &= ~np.isin(self._instances, self._instances[self._settings == worst])
        setting = key_label({n: runs[n].iloc[self._examples[worst]] for n in design.setting})
        instance = key_label(dict(runs.iloc[is_due.argmax()][[*design.by, *design.block]]))
        return (
            f"{setting} has no rows for {self._lacking[worst]:,} of {self._due[worst]:,} "
            f"instances, such as {instance}. Under `source`, add `missing: timeout` if such runs "
            "timed out, `missing: error` if they failed, or `missing: skip` to compare without "
            "those instances"
        )

    def note(self, missing: Missing) -> str:
        fates = {"timeout": "each counts as a time-out", "error": "each counts as failed"}
        fate = fates.get(missing, "settings are compared without those instances")
        return f"the source lacks {counted(self.count, 'row')}; by source.missing, {fate}"

    def filled(self, table: pa.Table, status: str, layout: Layout) -> pa.Table:
        """Return the table with a run of this status for each gap, under its instance's limits."""
        check_size(len(table) + self.count, table.num_columns, PurePath(self._results.name))
        sides = {"setting": self._examples, "instance": first_rows(self._instances)}
        settings, instances = (
            pd.DataFrame({"group": self._groups[rows], side: rows}) for side, rows in sides.items()
        )
        due = settings.merge(instances, on="group")
        pairs = self._settings[due["setting"]] * len(table) + self._instances[due["instance"]]
        gaps = due[~np.isin(pairs, self._pairs)]

        of_setting = {*self._design.setting, *layout.options}
        of_setting.update(*(own for own in layout.together if of_setting.intersection(own)))
        found = {name: pa.nulls(self.count, table[name].type) for name in table.schema.names}
        for name in found.keys() & {*self._results.parameters, "run_limit", CPU_LIMIT}:
            rows = gaps["setting" if name in of_setting else "instance"]
            found[name] = table[name].take(rows.to_numpy())
        found["run_id"] = pa.array([f"missing:{number + 1}" for number in range(self.count)])
        found |= {"status": pa.repeat(status, self.count), "repeat": pa.repeat(0, self.count)}
        return pa.concat_tables([table, pa.table(found, schema=table.schema)])
