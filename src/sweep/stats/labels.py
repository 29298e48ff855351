"""Parameters' values as text."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

EMPTY = '""'


def key_label(key: dict[str, Any]) -> str:
    return (
        ", ".join(f"{name}={format_value(value) or EMPTY}" for name, value in key.items()) or "all"
    )


def format_value(value: Any) -> str:
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:.15g}"
    return "null" if value is None or value is pd.NA else str(value)


def short_names(labels: Sequence[str]) -> dict[str, str]:
    """Files without their folders, if that still tells them apart."""
    names = {text: PurePath(text).name for text in labels}
    return names if len(set(names.values())) == len(names) else {text: text for text in labels}
