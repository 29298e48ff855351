"""With [`--against`](report.md#against-an-earlier-sweep): each setting's score and solved runs,
before and now.

`change` is now ÷ before, or now − before if a value is zero or negative. The 95% intervals of
`change` hold for all rows together, and decide `verdict`. `better_on`, `worse_on` and `sign_test_p`
count the instances [won and lost](../explanation/statistics.md#wins-and-losses)
"""

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import keys_and
from sweep.report.wording import out_of

VERDICTS = {"worse": "clearly worse", "better": "clearly better", "undecided": "no clear change"}


def make(study: Study) -> Table | None:
    if (against := study.against) is None:
        return None
    rows, change = against.change_rows, "less" if against.uses_differences else "over"
    solved = wording.solved_word(against.counted)
    columns = {
        "score before": rows["score_before"],
        "now": rows["score_now"],
        f"now {change} before": [
            wording.estimate_text(row, "change") for row in rows.to_dict("records")
        ],
        "verdict": rows["verdict"].map(VERDICTS),
        f"{solved} before": out_of(rows["solved_before"], rows["runs_before"]),
        f"{solved} now": out_of(rows["solved_now"], rows["runs_now"]),
        "won–lost": wording.wins_column(rows.to_dict("records")),
        "regressions": rows["regressions"],
        "improvements": rows["improvements"],
    }
    metric = against.metric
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
    cells = keys_and(columns, rows, (*study.design.by, *study.design.setting), study.results)
    return Table(f"Changes since {study.earlier_name}", cells, notes, rows)


ENTRY = TableEntry(make, order=30)
