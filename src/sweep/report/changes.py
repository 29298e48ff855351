"""What has changed since an earlier sweep: in words, and as tables."""

from collections import Counter

import pandas as pd

from sweep.prose import counted, listed
from sweep.report import wording
from sweep.report.study import Study
from sweep.report.table import Table, cell
from sweep.report.wording import out_of
from sweep.stats.judge.metric import in_seconds
from sweep.stats.tables.regressions import CLOCK_NOISE, KINDS, Against

VERDICTS = {"worse": "clearly worse", "better": "clearly better", "undecided": "no clear change"}


class Changes:
    def __init__(self, study: Study, against: Against, earlier: str) -> None:
        """`earlier` is where the other sweep is."""
        self.study, self.against, self.earlier = study, against, earlier
        self.changes, self.regressions = against.change_rows(), against.regression_rows()
        own = against.before.results
        theirs = [*own.notes, *wording.caveats(own)]
        self.notes = [*against.notes, *(f"in {earlier}: {note}" for note in theirs)]

    def finding(self) -> str:
        kinds = Counter(self.regressions["regression"])
        tally = ", ".join(f"{kinds[kind]:,} {kind}" for kind in KINDS if kinds[kind])
        improvements = counted(int(self.changes["improvements"].sum()), "improvement")
        sentences = [
            f"Against {self.earlier}: {counted(kinds.total(), 'regression')}"
            f"{f' ({tally})' if tally else ''} and {improvements}, among "
            f"{counted(len(self.against.examples), 'pair')} of a setting and an instance."
        ]
        frame = self._keys(self.changes, with_instance=False)
        keys = [dict(zip(frame.columns, row, strict=True)) for row in frame.to_numpy()]
        for verdict in ("worse", "better"):
            found = zip(keys, self.changes["verdict"], strict=True)
            if names := [wording.label_of(key) for key, own in found if own == verdict]:
                sentences.append(f"Over all instances, clearly {verdict}: {listed(names)}.")
        if len(sentences) == 1:
            sentences.append(
                "Over all instances, these runs show no setting to be clearly better or worse."
            )
        return " ".join(sentences)

    def tables(self) -> dict[str, Table]:
        return {"changes": self._changes_view(), "regressions": self._regressions_view()}

    def _changes_view(self) -> Table:
        rows, change = self.changes, "less" if self.against.uses_differences else "over"
        columns = {
            "score before": rows["score_before"],
            "now": rows["score_now"],
            f"now {change} before": [
                wording.estimate_text(row, "change") for row in rows.to_dict("records")
            ],
            "verdict": rows["verdict"].map(VERDICTS),
            "solved before": out_of(rows["solved_before"], rows["runs_before"]),
            "solved now": out_of(rows["solved_now"], rows["runs_now"]),
            "regressions": rows["regressions"],
            "improvements": rows["improvements"],
        }
        metric = self.against.metric
        notes = [
            f"Scores are of {metric.name}, on the instances that both sweeps have, with unsolved "
            f"and failed runs at the penalty; {wording.better(metric)} is better.",
            "Brackets are 95% intervals that hold for all rows together.",
        ]
        if (rows["change_instances"] < rows["instances"]).any():
            notes.append(
                "Where a score is infinite, the change is that on the instances which both sweeps "
                "solve, and a sign test of the instances lost and gained comes first."
            )
        cells = pd.concat([self._keys(rows, with_instance=False), pd.DataFrame(columns)], axis=1)
        return Table(f"Changes since {self.earlier}", cells, notes, rows)

    def _regressions_view(self) -> Table:
        rows, records = self.regressions, self.regressions.to_dict("records")

        def side(row: dict[str, object], name: str) -> str:
            solved, runs = row[f"solved_{name}"], row[f"runs_{name}"]
            if row["regression"] == KINDS[0]:
                return str(row[f"answer_{name}"])
            share = "" if solved == runs else f" ({solved}/{runs})"
            return cell(row[f"score_{name}"]) + share if solved else "unsolved"

        columns = {
            "regression": rows["regression"],
            **{name: [side(row, name) for row in records] for name in ("before", "now")},
            "run": rows["run_now"],
        }
        noise = f" and {CLOCK_NOISE:g} s" if in_seconds(self.against.metric.name) else ""
        notes = [
            f"Worse is by over {self.against.margin:.0%}{noise} (report.regression), with every "
            "run behind the earlier median. Chance alone gives about as many improvements."
        ]
        cells = pd.concat([self._keys(rows, with_instance=True), pd.DataFrame(columns)], axis=1)
        return Table("Regressions", cells, notes if len(rows) else ["There is none.", *notes], rows)

    def _keys(self, rows: pd.DataFrame, with_instance: bool) -> pd.DataFrame:
        layout = self.study.layout
        keys = [*layout.by, *layout.setting, *(layout.block if with_instance else ())]
        return wording.readable(rows.iloc[:, : len(keys)], keys, self.study.results)
