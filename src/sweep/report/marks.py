"""The marks that every table and figure carries, since each may be read apart from the finding."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep.judge.grouping import format_value
from sweep.prose import sentence
from sweep.report.study import DISQUALIFIED, Study
from sweep.report.table import Table


class Mark(NamedTuple):
    column: str  # of a CSV file
    value: str
    note: str  # under a table
    footer: str  # under a figure


def marks_of(study: Study) -> list[Mark]:
    """Return the marks for a subset, refuted or disputed settings, and the lack of a verdict."""
    marks = []
    if subset := study.results.subset:
        note = f"This is only the subset {subset}."
        marks.append(Mark("only_runs", subset, note, f"subset {subset}"))
    if study.disqualified:
        plain = "; ".join(study.plain_setting_names[one] for one in study.disqualified)
        said = f"disqualified for wrong answers: {'; '.join(study.disqualified_names)}"
        marks.append(Mark("disqualified", plain, sentence(said), said))
    disputed = np.unique(study.setting_of_run[study.outcomes.disputed]).tolist()
    if disputed:
        plain = "; ".join(study.plain_setting_names[one] for one in disputed)
        names = "; ".join(study.setting_names[one] for one in disputed)
        said = f"party to an unsettled dispute: {names}"
        marks.append(
            Mark("disputed", plain, f"{sentence(said)} No verdict rests on those instances.", said)
        )
    obstacles = study.outcomes.obstacles
    if why := "; ".join(filter(None, dict.fromkeys(obstacles))):
        scope = "" if obstacles.all() else " in some groups"
        marks.append(Mark("no_verdict", why, f"No verdict{scope}: {why}.", f"no verdict{scope}"))
    return marks


def marked(table: Table, study: Study, marks: list[Mark]) -> Table:
    """Return the table with these marks, and with display names in its parameters' headings."""
    cells, data, setting = table.cells.copy(), table.exact.copy(), list(study.design.setting)
    values: dict[str, object] = {mark.column: mark.value for mark in marks}
    if study.disqualified and set(setting) <= set(data):  # each row is of one setting
        names = {
            tuple(map(format_value, study.keys[one].values())): study.plain_setting_names[one]
            for one in study.disqualified
        }
        keys = data.loc[:, ~data.columns.duplicated()][setting].itertuples(index=False)
        values["disqualified"] = own = [names.get(tuple(map(format_value, k)), "") for k in keys]
        if setting[0] in cells and len(cells) == len(data):
            position = list(cells).index(setting[0])
            suffixes = np.array([DISQUALIFIED * bool(name) for name in own], object)
            cells.isetitem(position, cells.iloc[:, position].astype(object) + suffixes)
    for column, value in values.items():
        data.insert(data.shape[1], column, value, allow_duplicates=True)
    return replace(
        table,
        title=", ".join(filter(None, [table.title, study.results.subset])),
        cells=cells.rename(columns={n: study.displayed(n) for n in study.results.parameters}),
        notes=[*table.notes, *(mark.note for mark in marks)],
        data=data,
    )
