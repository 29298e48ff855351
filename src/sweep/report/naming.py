"""Short names for settings and instances, as legends and column headings need them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sweep.plan.syntax.units import decimal
from sweep.row_fields import SETTING
from sweep.stats.labels import format_value, key_label, short_names

# Values that say nothing without their parameter's name.
GENERIC = ("", "on", "off", "yes", "no", "true", "false", "none", "null", "default", "auto", "all")


def displayed(parameter: str, text: str, names: Mapping[str, str]) -> str:
    """A value under the name that the config's `report.names` gives it."""
    return names.get(f"{parameter}={text}", names.get(text, text))


def short_labels(keys: Sequence[Mapping[str, Any]], names: Mapping[str, str]) -> list[str]:
    """`minisat` for solver=minisat, `mine --plain` with its flags, but `darts=250`."""
    labels = []
    for key in keys:
        bare = _parts(key, {})
        given = names.get(_listed(bare), names.get(_as_typed(bare)))
        parts = [_bare_if_a_name(part) for part in _parts(key, names)]
        labels.append(_as_typed(parts) if given is None else given)
    return _distinct(labels, keys)


def plain_labels(keys: Sequence[Mapping[str, Any]]) -> list[str]:
    """For the headings of CSV files, which programs read: `mine, --plain`."""
    return _distinct([_listed(_parts(key, {})) for key in keys], keys)


def with_short_files(keys: list[dict[str, Any]], files: Sequence[str]) -> list[dict[str, Any]]:
    """Files without their folders, if that still tells them apart."""
    for name in [name for name in files if keys and name in keys[0]]:
        labels = {key[name] for key in keys if isinstance(key[name], str)}
        short = short_names(list(labels))
        keys = [key | {name: short.get(key[name], key[name])} for key in keys]
    return keys


def _bare_if_a_name(part: str) -> str:
    """A name under `settings` stands alone, even `default`."""
    name = part.removeprefix(f"{SETTING}=")
    return name if name.isalpha() else part


def _distinct(labels: list[str], keys: Sequence[Mapping[str, Any]]) -> list[str]:
    """In full, if two would be the same."""
    return labels if len(set(labels)) == len(labels) else [key_label(dict(k)) for k in keys]


def _listed(parts: list[str]) -> str:
    return ", ".join(parts) or "all"


def _as_typed(parts: list[str]) -> str:
    """Options follow what is before them as on a command line."""
    return _listed(parts).replace(", -", " -")


def _parts(key: Mapping[str, Any], names: Mapping[str, str]) -> list[str]:
    said = {name: value for name, value in key.items() if not _says_nothing(value)}
    # Beside a name, an option that is not given needs no mention.
    kept = said if any(isinstance(value, str) for value in said.values()) else key
    return [_part(name, value, names) for name, value in kept.items()]


def _says_nothing(value: Any) -> bool:
    return bool(pd.isna(value)) or value == ""


def _part(parameter: str, value: Any, names: Mapping[str, str]) -> str:
    text = format_value(value)
    if (own := names.get(f"{parameter}={text}")) is not None:
        return own
    if isinstance(value, str) and text.lower() not in GENERIC and decimal(text) is None:
        return names.get(text, text)
    return f"{names.get(parameter, parameter)}={names.get(text, text) or chr(34) * 2}"
