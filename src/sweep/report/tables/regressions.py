"""With `--against`: the instances that have got worse, each with a run id from both sweeps.

`regression` is `another answer`, `no longer solved`, `solved less often` or `worse`
"""

from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table, cell
from sweep.report.table_parts import keys_and
from sweep.stats.tables.regressions import CLOCK_NOISE, KINDS


def make(study: Study) -> Table | None:
    if (against := study.against) is None:
        return None
    rows, records = against.regression_rows, against.regression_rows.to_dict("records")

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
    noise = f" and {CLOCK_NOISE:g} s" if against.metric.per_second else ""
    notes = [
        f"Worse is by over {against.margin:.0%}{noise} (report.regression), with every "
        "run behind the earlier median. If only noise were at work, there would be about as many "
        "improvements as regressions."
    ]
    if against.counted.anytime.any():
        notes.append("Solved includes the unfinished runs that count at their anytime value.")
    design = study.design
    cells = keys_and(columns, rows, (*design.by, *design.setting, *design.block), study.results)
    return Table("Regressions", cells, notes if len(rows) else ["There is none.", *notes], rows)


ENTRY = TableEntry(make, order=40)
