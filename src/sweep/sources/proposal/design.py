"""Guessing which columns tell settings, instances and repeats apart."""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from sweep.sources.imported.joining import SOURCE_FILE
from sweep.sources.proposal import words
from sweep.stats.grouping import codes_of

MOSTLY = 0.9


class Roles(NamedTuple):
    settings: list[str]
    instances: list[str]


def roles_in(
    frame: pd.DataFrame, candidates: Collection[str], repeats: list[str]
) -> tuple[Roles, list[str]]:
    """By their names, or else by how many values they have; then any that split equal rows.

    Also returns the numeric columns that split them unevenly, as outcomes do. Those get no role.
    """
    usable = [name for name in candidates if name != SOURCE_FILE]
    labels = [name for name in usable if not pd.api.types.is_numeric_dtype(frame[name])]
    setting, instance = words.named(usable, words.SETTING), words.named(usable, words.INSTANCE)
    rest = sorted(
        (n for n in labels if n not in (setting, instance)), key=lambda n: count_of(frame, n)
    )
    instance = instance or (rest.pop() if rest else None)
    if setting is None and SOURCE_FILE in frame:
        setting = SOURCE_FILE
    roles = Roles([setting] if setting else [], [instance] if instance else [])
    # A row counter, or a seed of each run's own, would explain away every other column.
    repeats = [name for name in repeats if count_of(frame, name) <= len(frame) / 2]
    uneven = []
    for name in [*rest, *(name for name in usable if name not in labels)]:
        known = [*roles.settings, *roles.instances, *repeats]
        if name in known or count_of(frame, *known, name) * MOSTLY < count_of(frame, *known):
            continue
        as_setting = Roles([*roles.settings, name], roles.instances)
        as_instance = Roles(roles.settings, [name, *roles.instances])
        is_text = name in labels and bool(roles.settings)
        is_of_instance = words.named([name], (*words.INSTANCE, *words.PART_OF_AN_INSTANCE))
        choices = (as_instance, as_setting) if is_of_instance else (as_setting, as_instance)
        fitting = [one for one in choices if _fill(frame, one) >= MOSTLY]
        if not fitting or not (is_text or count_of(frame, name) <= len(frame) / 2):
            continue
        if name in labels or _splits_evenly(frame, known, name):
            roles = fitting[0]
        else:
            uneven.append(name)
    return roles, uneven


def count_of(frame: pd.DataFrame, *names: str) -> int:
    return int(codes_of(frame, names).max(initial=-1)) + 1


def _splits_evenly(frame: pd.DataFrame, known: list[str], name: str) -> bool:
    """Whether, among rows that agree in `known`, each of its values mostly has as many."""
    keys = pd.DataFrame({"rows": codes_of(frame, known), "value": codes_of(frame, [name])})
    return bool((keys.value_counts().groupby("rows").nunique() == 1).mean() >= MOSTLY)


def _fill(frame: pd.DataFrame, roles: Roles) -> float:
    """The share of all pairs of a setting and an instance that have a row."""
    pairs = count_of(frame, *roles.settings) * count_of(frame, *roles.instances)
    return count_of(frame, *roles.settings, *roles.instances) / pairs
