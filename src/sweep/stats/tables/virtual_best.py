"""The virtual best, which takes the best setting on each instance, and what each one adds to it."""

import numpy as np
import pandas as pd

from sweep.results import Results
from sweep.stats.tables.instances import ByInstance, mean_of
from sweep.stats.tables.key_columns import keyed


def virtual_best_rows(results: Results, table: ByInstance) -> pd.DataFrame:
    """One row for each group, on the instances that all of its settings have."""
    rows, examples = [], []
    for group in table.groups():
        cells = group.shared, table.best(group.settings, group.shared)
        rows.append(
            {
                "score": mean_of(table.values[cells]),
                "solved": int(table.solved[cells].sum()),
                "runs": int(table.runs[cells].sum()),
                "instances": len(group.shared),
                "instances_left_out": group.left_out,
                "settings": len(group.settings),
                "metric": table.outcomes.metric.name,
            }
        )
        examples.append(group.example)
    design = results.schema.design
    return keyed(results, [(design.by, examples)], pd.DataFrame(rows))


def contribution_rows(results: Results, table: ByInstance) -> pd.DataFrame:
    """For each setting, the virtual best without it. Those that add the most come first."""
    sign, frames, groups, settings = table.outcomes.metric.sign, [], [], []
    for group in table.groups():
        if len(group.settings) < 2 or not len(group.shared):
            continue
        costs, solves = table.costs[group.cells], table.solved[group.cells] > 0
        lowest, second = np.sort(costs, axis=1)[:, :2].T
        is_best = costs == lowest[:, None]
        with np.errstate(invalid="ignore"):
            without = np.where(is_best, second[:, None], lowest[:, None]).mean(axis=0)
            losses = np.where(second == lowest, 0, second - lowest)
        frame = pd.DataFrame(
            {
                "contribution": np.where(is_best, losses[:, None], 0).mean(axis=0),
                "score_without": sign * without,
                "best_on": (is_best & solves).sum(axis=0),
                "solved_alone": (solves & (solves.sum(axis=1) == 1)[:, None]).sum(axis=0),
                "instances": len(group.shared),
            }
        )
        order = np.lexsort((-frame["best_on"], -frame["solved_alone"], -frame["contribution"]))
        frames.append(frame.iloc[order])
        groups += [group.example] * len(order)
        settings += table.setting_examples[group.settings[order]].tolist()
    design = results.schema.design
    rows = pd.concat(frames) if frames else pd.DataFrame()
    return keyed(results, [(design.by, groups), (design.setting, settings)], rows)


def solved_alone_rows(results: Results, table: ByInstance) -> pd.DataFrame:
    """The instances on which every setting has runs, and only one has solved any."""
    instances, settings = [], []
    for group in table.groups():
        solves = table.solved[group.cells] > 0
        if len(group.settings) > 1:
            columns, rows = np.nonzero((solves & (solves.sum(axis=1) == 1)[:, None]).T)
            instances += group.shared[rows].tolist()
            settings += group.settings[columns].tolist()
    cells, design = (instances, settings), results.schema.design
    figures = {"score": table.values, "solved": table.solved, "runs": table.runs}
    keys = [
        ((*design.by, *design.block), table.instance_examples[instances]),
        (design.setting, table.setting_examples[settings]),
    ]
    return keyed(results, keys, pd.DataFrame({n: m[cells] for n, m in figures.items()}))
