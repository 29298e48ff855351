"""Which runs of an earlier sweep are of the same setting and instance as a later one's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.results import Results
from sweep.stats import design
from sweep.stats.design import Indices


@dataclass(frozen=True)
class Matching:
    """A pair is a group, setting and instance that has runs in both sweeps."""

    before: Indices  # for each earlier run its pair, or -1
    now: Indices
    notes: list[str]


def matched(now: Results, before: Results) -> Matching:
    """By the later sweep's parameters. An instance that is a file is known by its content."""
    layout, notes = design.design_of(now), []
    keys = [*layout.by, *layout.setting, *layout.block]
    for name in keys:
        if name not in before.parameters:
            raise SweepError(
                f"{now.name} varies {name!r}, but {before.name} has no such parameter, so their "
                "runs cannot be paired"
            )
    earlier = {
        name: _as_now(name, now, before, name in layout.setting) for name in before.parameters
    }
    later = {name: _texts(now.runs[name]) for name in now.parameters}
    for name in [name for name in before.parameters if name not in now.axes]:
        own = set(later[name].unique()) if name in later else set()
        theirs = set(earlier[name].unique())
        if len(theirs) > 1 and not own & theirs:
            raise SweepError(
                f"{before.name} varies {name!r}, and {now.name} has none of those values, so it is "
                "not clear which runs to pair; give --against a sweep with one"
            )
        if len(theirs) > 1:
            keys.append(name)
            notes.append(f"of {before.name}, only the runs with {name}={min(own)} are compared")
        elif own and theirs and own != theirs:
            notes.append(f"the sweeps differ in {name}: it was {min(theirs)}, and is {min(own)}")

    both = pd.DataFrame({name: pd.concat([later[name], earlier[name]]) for name in keys})
    count = len(now.runs) + len(before.runs)
    codes = design.codes_of(both, keys) if keys else np.zeros(count, np.intp)
    own_codes, their_codes = np.split(codes, [len(now.runs)])
    pairs = np.intersect1d(own_codes, their_codes)
    if not len(pairs):
        raise SweepError(
            f"{now.name} and {before.name} have no runs that agree in "
            f"{', '.join(keys) or 'anything'}; files are matched by their content"
        )
    matching = Matching(_among(their_codes, pairs), _among(own_codes, pairs), notes)
    for results, own_pairs in ((now, matching.now), (before, matching.before)):
        if alone := int((own_pairs < 0).sum()):
            notes.append(
                f"{alone:,} of the {'later' if results is now else 'earlier'} sweep's runs are of "
                "a setting or an instance that the other lacks, and are not compared"
            )
    return matching


def _as_now(name: str, now: Results, before: Results, is_setting: bool) -> pd.Series:
    """The earlier sweep's values as text, with each file under the name that it has now."""
    texts = _texts(before.runs[name])
    if name not in before.files or name not in now.files:
        return texts
    then, contents = _contents(before.launches), _contents(now.launches)
    labels = {contents.get(label): label for label in now.runs[name].dropna().unique()}

    def renamed(label: str) -> str:
        if label not in then:  # text among files
            return label
        # A rebuilt solver is the same setting, but a changed formula is another instance.
        changed = label if is_setting else f"{label}@{then[label][:8]}"
        return str(labels.get(then[label], changed))

    return texts.map({label: renamed(label) for label in texts.unique()})


def _contents(launches: Sequence[Mapping[str, Mapping[str, str]]]) -> dict[str, str]:
    return {label: sha for launch in launches for label, sha in launch["inputs"].items()}


def _texts(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return pd.Series(np.array([design.spelt(value) for value in values.tolist()], object)[codes])


def _among(codes: Indices, pairs: Indices) -> Indices:
    return np.where(np.isin(codes, pairs), np.searchsorted(pairs, codes), -1)
