"""Families of instances: as their metadata has them, or else the folders that they are in."""

from itertools import takewhile
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from sweep.results import Results
from sweep.row_fields import FAMILY
from sweep.stats.labels import format_value
from sweep.stats.tables.instances import ByInstance, mean_of
from sweep.stats.tables.key_columns import keyed

TOTAL = "total"


def families_of(results: Results, table: ByInstance) -> list[str] | None:
    """By instance. A folder counts from the one that all share. None unless there are several."""
    if FAMILY in results.metadata:
        given = results.runs[FAMILY].iloc[table.instance_examples].tolist()
        families = [format_value(one) if one != TOTAL else f"{TOTAL}/" for one in given]
        return families if len(set(families)) > 1 else None
    for name in results.schema.design.block:
        labels = results.runs[name].iloc[table.instance_examples].tolist()
        folders = [
            PurePosixPath(one).parent.parts if isinstance(one, str) else () for one in labels
        ]
        if len(set(folders)) > 1:
            levels = zip(*set(folders), strict=False)
            shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
            names = ("/".join(parts[shared:]) or "." for parts in folders)
            return [f"{name}/" if name == TOTAL else name for name in names]
    return None


def family_rows(results: Results, table: ByInstance, families: list[str]) -> pd.DataFrame:
    """One row for each group, family and setting, on the instances that all settings have."""
    rows, groups, settings, of_instance = [], [], [], np.array(families, object)
    for group in table.groups():
        own = of_instance[group.shared]
        members = {family: group.shared[own == family] for family in sorted(set(own))}
        for family, instances in (members | {TOTAL: group.shared}).items():
            for setting in group.settings:
                rows.append(
                    {
                        "family": family,
                        "instances": len(instances),
                        "solved": int(table.solved[instances, setting].sum()),
                        "runs": int(table.runs[instances, setting].sum()),
                        "score": mean_of(table.values[instances, setting]),
                    }
                )
                groups.append(group.example)
                settings.append(table.setting_examples[setting])
    design = results.schema.design
    keys = [(design.by, groups), (design.setting, settings)]
    return keyed(results, keys, pd.DataFrame(rows))
