"""How the runs ended, and three kinds of mean.

`runs`, `solved`, `timeout`, `memout`, `failed`, `gave_up`, `par2`, `mean`, `median` and
`shifted_geomean`. `mean` and `median` use only the solved runs
"""

from itertools import chain

from sweep.prose import sentence
from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.wording import readable
from sweep.stats.tables.solved import par2_metric, solved_rows
from sweep.stats.tables.stopped import is_raced


def make(study: Study) -> Table:
    results, outcomes = study.results, study.outcomes
    table, clock = solved_rows(results, outcomes, study.report.shift), par2_metric(outcomes.metric)
    name, keys = outcomes.metric.name, list(chain(*wording.key_columns(table, results)))
    shown = ["runs", "solved", "timeout", "memout", "gave_up", "failed", "par2", "mean", "median"]
    shown.append("shifted_geomean")
    headings = {
        "gave_up": "gave up",
        "par2": f"PAR-2 of {clock.name}",
        "mean": f"mean {name}",
        "median": f"median {name}",
        "shifted_geomean": "shifted geometric mean",
    }
    also = ", and of time-outs that have a value" if outcomes.anytime.any() else " only"
    cells = readable(table[keys + shown], keys, results).rename(columns=headings)
    notes = [
        f"PAR-2 is the mean {clock.name} with each unsolved or failed run at "
        "twice the time limit: infinite without one, and never below a solved run.",
        f"Mean and median are of solved runs{also}. Each instance weighs the same.",
        *(
            f"The geometric mean is of {name} plus {shift:g}, less that again (report.shift). It "
            "has unsolved and failed runs at the ranking's penalty, and is empty unless all "
            "those sums are positive."
            for shift in table["geomean_shift"][:1]
        ),
        *map(sentence, outcomes.limit_notes()),
    ]
    if is_raced(results):
        notes.append("`stop` gave settings different runs, so these rows cannot be compared.")
    else:
        notes += wording.caveats(results)
    return Table("Solved runs and PAR-2", cells, notes, table)


ENTRY = TableEntry(make, order=60)
