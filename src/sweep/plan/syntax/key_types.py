"""The kinds of value that a config's keys take: how each is read from text, and checked."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from sweep import registry
from sweep.errors import suggest
from sweep.jobs.meanings import Meaning
from sweep.plan.syntax import units

MOST_POINTS = 2_000_000  # of a grid
OWN_DIRECTIVES = ("--array", "-a", "--job-name", "-J", "--time", "-t", "--signal")


@dataclass(frozen=True)
class Spelling:
    """What text can be read as a value. It is for the JSON Schema."""

    expected: str
    pattern: str  # which JavaScript must understand too


@dataclass(frozen=True)
class FromText(BeforeValidator):
    spelling: Spelling = field(kw_only=True)


def _text_as(read: Callable[[str], Any], spelling: Spelling) -> FromText:
    """Numbers pass as they are: they come from a stored plan, in seconds and bytes."""
    return FromText(
        lambda given: read(given) if isinstance(given, str) else given, spelling=spelling
    )


def in_any_case(texts: Iterable[str]) -> str:
    """A pattern for any of them. Those of a JSON Schema take no flags."""
    spelt = (re.sub("[a-z]", lambda c: f"[{c[0]}{c[0].upper()}]", text.lower()) for text in texts)
    return f"({'|'.join(spelt)})"


_DIGITS = units.NUMBER.pattern
NUMBER = Spelling("a number", _DIGITS)
SHARE = Spelling("a share such as 0.02 or 2%", rf"{_DIGITS}\s*%?")
DURATION = Spelling(
    "a duration such as 90s, 30m, 1h30m or 12:00:00",
    rf"{_DIGITS}|{units.CLOCK.pattern}|(\s*{_DIGITS}\s*{in_any_case(units.SECONDS)})+",
)
SIZE = Spelling("a size such as 512M or 4G", rf"{_DIGITS}\s*{in_any_case(units.BYTES)}?")
LENGTH = Spelling("a length such as 8.5cm, 3.3in or 240pt", rf"{_DIGITS} *[a-z]{{2}}")


def _one_line(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError("expected one line of text")
    return text


def folder_name(name: str) -> str:
    size = len(name.encode("utf-8", "replace"))
    if not 0 < size <= 200 or name[0] == "." or re.search(r"[/\\\x00-\x1f]", name):
        raise ValueError(f"{name!r} cannot name a folder in the results folder")
    return name


def _directive(text: str) -> str:
    if not text.startswith("-"):
        raise ValueError(f"expected an sbatch option such as --constraint=avx2, not {text!r}")
    if re.split(r"[=\s]", text)[0] in OWN_DIRECTIVES:
        raise ValueError(f"sweep sets {text!r} itself; see the keys shards, parallel and time")
    return text


def _tolerance(share: float) -> float:
    if not 0 <= share < 1:
        raise ValueError(f"expected a share from 0 to below 1, such as 0.02 or 2%, not {share:g}")
    return share


def _distinct_names(names: dict[str, str]) -> dict[str, str]:
    for name, count in Counter(names.values()).items():
        if count > 1:
            raise ValueError(f"{name!r} is given to several, which nobody could then tell apart")
    return names


def _margin(text: str) -> float:
    share = units.fraction(text)
    if share >= 1 and not text.endswith("%"):
        raise ValueError(f"write {text}%, or {share:.0%} if that is meant")
    return share


def _printable(inches: float) -> float:
    if not 1.5 <= inches <= 50:
        raise ValueError("expected a length from 1.5in to 50in, which is 3.9cm to 127cm")
    return inches


def _core_seconds(text: str) -> float:
    return units.duration(text, bare=3600)


def _figure(name: str) -> str:
    if name not in (known := registry.names_in(registry.FIGURES)):
        raise ValueError(f"there is no figure {name!r}; {suggest(name, known)}")
    return name


def _regex(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression: {error}") from None
    return text


def _signal(text: str) -> str:
    return text.upper().removeprefix("SIG")


LISTED = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)

Line = Annotated[str, AfterValidator(_one_line)]
Names = Annotated[tuple[str, ...], LISTED]
FolderName = Annotated[str, AfterValidator(folder_name)]
Directives = Annotated[tuple[Annotated[Line, AfterValidator(_directive)], ...], LISTED]
DisplayNames = Annotated[dict[str, Line], AfterValidator(_distinct_names)]
FigureNames = Annotated[tuple[Annotated[str, AfterValidator(_figure)], ...], LISTED]

Regexes = Annotated[tuple[Annotated[str, AfterValidator(_regex)], ...], LISTED]
Answers = dict[Meaning, Regexes]
SignalName = Literal["TERM", "INT", "HUP", "QUIT", "USR1", "USR2", "ALRM", "XCPU"]
SIGNAL = Spelling(
    "a signal such as TERM or INT", f"{in_any_case(['SIG'])}?{in_any_case(get_args(SignalName))}"
)
Signal = Annotated[SignalName, _text_as(_signal, SIGNAL)]

Whole = Annotated[int, _text_as(units.whole, NUMBER)]
ExitCodes = Annotated[tuple[Whole, ...], LISTED]
Count = Annotated[Whole, Field(ge=1)]
Tolerance = Annotated[float, _text_as(units.fraction, SHARE), AfterValidator(_tolerance)]
Margin = Annotated[float, Field(ge=0, le=1e6), _text_as(_margin, SHARE)]
Inches = Annotated[float, _text_as(units.length, LENGTH), AfterValidator(_printable)]

# In seconds.
Duration = Annotated[float, Field(gt=0, le=1e9), _text_as(units.duration, DURATION)]
DurationOrZero = Annotated[float, Field(ge=0, le=1e9), _text_as(units.duration, DURATION)]
SlurmDuration = Annotated[
    float, Field(gt=0, le=1e9), _text_as(partial(units.duration, bare=60), DURATION)
]
CoreTime = Annotated[float, Field(gt=0, le=1e15), _text_as(_core_seconds, DURATION)]

# In bytes.
Memory = Annotated[int, _text_as(units.size, SIZE)]
SlurmMemory = Annotated[int, _text_as(partial(units.size, bare=1 << 20), SIZE)]
OutputSize = Annotated[int, Field(le=1 << 30), _text_as(partial(units.size, least=1024), SIZE)]
FilesSize = Annotated[int, _text_as(partial(units.size, least=0), SIZE)]
