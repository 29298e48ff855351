"""The page is made to be mailed, so this takes `env` values, hosts and paths out of its text."""

import os
import re
import socket
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from sweep.jobs.context import INHERITED
from sweep.jobs.words import PLACEHOLDER
from sweep.results import Results
from sweep.results.origin import Variable

BY_CHANCE = re.compile(r".{,2}|[^\W\d_]{,5}|[\d.]{,5}")  # values that any text may have
ORDINARY = re.compile(r"[^\W\d_]{1,11}|[\d.]{1,11}")  # a word or number that prose may have too
# An absolute path's folders. The path may follow an option such as -I, or a colour's escape code.
PATH_START = r"(?:(?<![\w.…~/*})\]<])|(?<=\s-\w)|(?<=file://)|(?<=\\[nt])|(?<=[\[;]\dm)|(?<=\d\dm))"
FOLDERS = r"""(?!/dev/\w+(?![\w/-]))/(?:[^\s/\\'"`:;,|*?^$<>(){}\[\]]+/)+(?=[^\s/'"])"""
LEFT_OUT = "(left out, since it may have an env value)"


class Redaction:
    """Replaces a value by `$NAME`, a host by `host 1`, and a path by a relative one or `…/name`.

    The values of parameters and the names of columns stay whole: they are the report's subject.
    """

    def __init__(self, results: Results, earlier: Results | None = None) -> None:
        sweeps = [results, earlier] if earlier else [results]
        variables = [one.origin.variables() if one.origin else [] for one in sweeps]
        known = [variable for own in variables for variable in own or ()]
        # Without every value, it cannot tell what runs have printed of them.
        self.has_all_values = variables[0] is not None and not any(map(_is_unset, variables[0]))

        labels = [_texts_in(results, name) for name in results.parameters]
        names = "\n".join([*results.runs.columns, *(text for own in labels for text in own)])
        self._stand_ins = _stand_ins([host for one in sweeps for host in _hosts_of(one)])
        self._hosts = {
            host: stand_in
            for host, stand_in in self._stand_ins.items()
            if not (len(host) == 1 or host.isdigit())
            and not (host in names and re.search(_word(host), names))
        }
        values = {text: f"${name}" for name, text in _values_of(known) if text not in names}
        folders = _folders(results.origin.config_folder if results.origin else None, labels)
        self._literals = values | folders

        patterns = {
            text: _word(text) if ORDINARY.fullmatch(text) else re.escape(text) for text in values
        }
        patterns |= {text: _folder(text) for text in folders}
        literals = [patterns[text] for text in sorted(patterns, key=len, reverse=True)]
        # Thousands of hosts have few shapes, such as node\d+.
        shapes = {re.sub(r"\d+", r"\\d+", re.escape(host)) for host in self._hosts}
        hosts = _any_of(sorted(shapes, key=len, reverse=True))
        self._pattern = re.compile(
            rf"(?P<literal>{_any_of(literals)})|(?P<path>(?=/){PATH_START}{FOLDERS})"
            rf"|(?<![^\W_])(?P<host>{hosts})(?![^\W_])(?:(?:\.[\w-]+){{2,}})?"
        )
        assigned = _any_of(re.escape(one.name) for one in known if one.name not in results.runs)
        self._assignment = re.compile(rf"\b({assigned})=\S+")

    def host(self, name: str) -> str:
        """Return the stand-in for a host, however short its name is."""
        return self._stand_ins.get(name, name)

    def prose(self, text: str) -> str:
        """Redact what sweep has written. An ordinary word there is no host and no value."""
        return self._pattern.sub(lambda found: self._replacement(found, is_prose=True), text)

    def foreign(self, text: str) -> str:
        """Redact what a user or a program has written."""
        text = self._pattern.sub(lambda found: self._replacement(found, is_prose=False), text)
        return self._assignment.sub(r"\1=$\1", text)

    def message(self, text: str) -> str:
        """Redact a run's error message, which quotes its output."""
        return self.foreign(text) if self.has_all_values or not text else LEFT_OUT

    def nested(self, data: Any) -> Any:
        """Redact each text in lists and mappings."""
        if isinstance(data, Mapping):
            return {key: self.nested(item) for key, item in data.items()}
        if isinstance(data, list | tuple):
            return [self.nested(item) for item in data]
        return self.foreign(data) if isinstance(data, str) else data

    def _replacement(self, found: re.Match[str], is_prose: bool) -> str:
        if found["path"]:
            return "…/"
        if is_prose and ORDINARY.fullmatch(found["literal"] or found["host"]):
            return found[0]
        if found["literal"]:
            return self._literals[found["literal"]]
        short = found["host"].partition(".")[0]
        return self._hosts.get(found["host"]) or self._hosts.get(short, found[0])


def _texts_in(results: Results, column: str) -> list[str]:
    runs = results.runs
    if column not in runs or runs[column].dtype.kind != "O":
        return []
    return [str(value) for value in runs[column].dropna().unique()]


def _hosts_of(results: Results) -> list[str]:
    """Return the oldest launch's hosts first, so that a later launch renumbers none."""
    launched = [host for launch in results.launches for host in launch.get("hosts") or ()]
    return [*launched, *sorted(_texts_in(results, "host"))]


def _stand_ins(hosts: Sequence[str]) -> dict[str, str]:
    """Number the hosts and this machine. Each is also known by its name without the domain."""
    distinct = dict.fromkeys(filter(None, [*hosts, socket.gethostname()]))
    numbered = {host: f"host {number}" for number, host in enumerate(distinct, start=1)}
    return {host.partition(".")[0]: numbered[host] for host in numbered} | numbered


def _is_unset(variable: Variable) -> bool:
    """Tell whether it takes a value from the shell that this shell lacks. Paths need no value."""
    inherited = INHERITED.findall(variable.text)
    return not variable.name.endswith("PATH") and any(one not in os.environ for one in inherited)


def _values_of(variables: Iterable[Variable]) -> Iterator[Variable]:
    """Yield each line of a value that stands between placeholders, or comes from the shell."""
    for name, text in variables:
        parts = INHERITED.split(text)
        parts[::2] = [PLACEHOLDER.sub("\n", part) for part in parts[::2]]
        parts[1::2] = [os.environ.get(inherited, "") for inherited in parts[1::2]]
        lines = (line.strip() for part in parts for line in part.splitlines())
        yield from (Variable(name, line) for line in lines if not BY_CHANCE.fullmatch(line))


def _folders(config_folder: str | None, labels: Iterable[list[str]]) -> dict[str, str]:
    """Return what stands for each folder that is known, with and without its last slash."""
    short: dict[str, str] = {}
    for own in labels:  # paths keep what tells them apart
        if parents := [os.path.dirname(label) for label in own if label.startswith("/")]:
            shared = os.path.commonpath(parents)
            tops = {"/".join(parent.split("/")[:2]) for parent in parents}
            short |= {shared: "…"} if shared != "/" else {top: f"…{top}" for top in tops}
    if config_folder:
        above = PurePosixPath(config_folder).parents[:-2]  # but for / and the likes of /home
        short |= {str(one): os.path.relpath(one, config_folder) for one in above}
    short[os.path.expanduser("~")] = "~"
    short |= {config_folder: "."} if config_folder else {}
    short = {folder: text for folder, text in short.items() if folder.strip("/")}
    return short | {f"{folder}/": f"{text}/".removeprefix("./") for folder, text in short.items()}


def _folder(path: str) -> str:
    return rf"(?=/){PATH_START}{re.escape(path)}" + ("" if path[-1] == "/" else r"(?![\w-]|\.\w)")


def _word(text: str) -> str:
    return rf"(?<![^\W_]){re.escape(text)}(?![^\W_])"


def _any_of(patterns: Iterable[str]) -> str:
    return "|".join(patterns) or "(?!)"
