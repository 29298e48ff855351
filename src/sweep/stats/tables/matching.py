"""Which runs of an earlier sweep are of the same setting and instance as a later one's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.results import Results
from sweep.stats import grouping
from sweep.stats.arrays import Indices
from sweep.stats.labels import format_value


@dataclass(frozen=True)
class Matching:
    """A pair is a group, setting and instance that has runs in both sweeps."""

    before: Indices  # for each earlier run its pair, or -1
    now: Indices
    notes: list[str]


Hashes = Mapping[str, str]  # of input files, by their labels


def matched(now: Results, before: Results) -> Matching:
    """By the later sweep's parameters."""
    hashes = _hashes(now), _hashes(before)
    design = now.schema.design
    # Metadata follows from a parameter, and may have been edited since.
    facts = {*now.metadata, *before.metadata} - {*design.block}
    keys = [name for name in (*design.by, *design.setting, *design.block) if name not in facts]
    later, earlier = (
        {name: _texts(one.runs[name]) for name in one.parameters if name not in facts}
        for one in (now, before)
    )
    for name in {*now.files} & {*before.files}:
        labels = _labels_now(later[name], earlier[name], hashes, name in design.setting)
        earlier[name] = earlier[name].map(labels)
    for values, own, other in ((later, now, before), (earlier, before, now)):
        for name in {*other.partial} - values.keys():  # as for a program that does not use it
            values[name] = pd.Series("null", range(len(own.runs)), object)
    for name in [name for name in keys if name not in earlier]:
        raise SweepError(
            f"{now.name} varies {name!r}, but {before.name} has no such parameter, so their runs "
            "cannot be paired"
        )
    notes = []
    varying = {*now.axes, *(name for name in later if later[name].nunique() > 1)}
    for name in [n for n in earlier if n not in varying and earlier[n].nunique() > 1]:
        if name not in later or not earlier[name].isin(later[name]).any():
            raise SweepError(
                f"{before.name} varies {name!r}, and {now.name} has none of those values, so it is "
                "not clear which runs to pair; give --against a sweep with one"
            )
        keys.append(name)
        notes.append(f"of {before.name}, only the runs with {name}={later[name][0]} are compared")

    both = pd.DataFrame({name: pd.concat([later[name], earlier[name]]) for name in keys})
    count = len(now.runs) + len(before.runs)
    codes = grouping.codes_of(both, keys) if keys else np.zeros(count, np.intp)
    own_codes, their_codes = np.split(codes, [len(now.runs)])
    pairs = np.intersect1d(own_codes, their_codes)
    if not len(pairs):
        raise SweepError(
            f"{now.name} and {before.name} have no runs that agree in "
            f"{', '.join(keys) or 'anything'}; files are matched by their content"
        )
    matching = Matching(_among(their_codes, pairs), _among(own_codes, pairs), notes)
    notes += _differences(later, earlier, matching)
    for which, own_pairs in (("later", matching.now), ("earlier", matching.before)):
        if alone := int((own_pairs < 0).sum()):
            notes.append(
                f"{alone:,} of the {which} sweep's runs are of a setting or an instance that the "
                "other lacks, and are not compared"
            )
    return matching


def _hashes(results: Results) -> Hashes:
    return results.origin.file_hashes() if results.origin else {}


def _labels_now(
    later: pd.Series, earlier: pd.Series, hashes: tuple[Hashes, Hashes], is_setting: bool
) -> dict[str, str]:
    """For each earlier file, the name that it has now. No two get the same.

    A rebuilt solver is the same setting, but an edited formula is another instance. Files
    that another tool ran are known only by their names.
    """
    contents, then = hashes
    labels, old_labels = set(later.unique()), set(earlier.unique())
    same = {
        label
        for label in labels & old_labels
        if is_setting or not (contents and then) or contents.get(label) == then.get(label)
    }
    moved = {contents[label]: label for label in (labels - same) & contents.keys()}
    return {
        label: label if label in same else moved.pop(then.get(label, ""), f"{label} (earlier)")
        for label in sorted(old_labels)
    }


def _differences(
    later: Mapping[str, pd.Series], earlier: Mapping[str, pd.Series], matching: Matching
) -> Iterator[str]:
    """A note on each parameter in which two paired runs differ."""

    def by_pair(values: Mapping[str, pd.Series], name: str, pairs: Indices) -> pd.Series:
        paired = np.flatnonzero(pairs >= 0)
        firsts = paired[grouping.first_rows(pairs[paired])]
        return pd.Series(
            values[name].to_numpy()[firsts] if name in values else ["null"] * len(firsts)
        )

    for name in dict.fromkeys([*later, *earlier]):
        old, new = by_pair(earlier, name, matching.before), by_pair(later, name, matching.now)
        for pair in np.flatnonzero(old != new)[:1]:
            was = old[pair].removesuffix(" (earlier)")
            edited = " with other content" if was == new[pair] else ""
            yield f"the sweeps differ in {name}: it was {was}{edited}, and is {new[pair]}"


def _texts(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return pd.Series(np.array([format_value(value) for value in values.tolist()], object)[codes])


def _among(codes: Indices, pairs: Indices) -> Indices:
    return np.where(np.isin(codes, pairs), np.searchsorted(pairs, codes), -1)
