"""What each parameter is to a comparison: part of the group, the instance or the setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sweep.results import Results
from sweep.row_fields import PROGRAM
from sweep.stats.grouping import codes_of


@dataclass(frozen=True)
class Design:
    by: tuple[str, ...]  # each combination is a group; groups are never compared
    block: tuple[str, ...]  # each combination is an instance
    setting: tuple[str, ...]


def design_of(results: Results) -> Design:
    compare = results.compare
    by = list(compare.by) if compare else []
    block = [compare.block] if compare and compare.block else []
    setting = list(compare.baseline) if compare else []
    has_baseline = bool(setting)
    if not has_baseline:
        of_instance = [n for n in results.axes if n in results.instance and n not in (*by, *block)]
        if not block:
            block = of_instance
        elif results.instance_declared:
            by += of_instance

    followers: set[str] = set()
    for zipped in results.together:
        named = [name for name in zipped if name in (*by, *block, *setting)]
        if not named:
            continue
        followers.update(zipped)
        # An axis zipped to a named one takes its role, if it tells any more values apart.
        role = next(role for role in (setting, by, block) if set(role) & set(named))
        for name in zipped:
            if name not in named and _distinct(results, [*named, name]) > _distinct(results, named):
                role.append(name)
                named.append(name)

    rest = [name for name in results.axes if name not in (*by, *block, *setting, *followers)]
    if has_baseline and PROGRAM in setting:  # another program has nothing to match these with
        setting += [name for name in rest if name in results.partial]
        rest = [name for name in rest if name not in setting]
    if has_baseline:
        # An axis that the config does not name is matched, never pooled: like with like.
        return Design((*by, *rest), tuple(block), tuple(setting))
    return Design(tuple(by), tuple(block), tuple(rest))


def _distinct(results: Results, names: Sequence[str]) -> int:
    return int(codes_of(results.runs, names).max(initial=-1)) + 1


def is_baseline(results: Results, setting: dict[str, Any]) -> bool:
    baseline = results.compare.baseline if results.compare else {}
    return bool(baseline) and all(
        pd.isna(setting[name]) if value is None else setting[name] == value
        for name, value in baseline.items()
    )
