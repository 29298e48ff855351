"""Words of a command that are unlikely to give what their author meant."""

import json
import os
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from sweep.jobs.words import PATH_PARTS, PLACEHOLDER, SPLAT, fill, split
from sweep.plan.fingerprint.file_references import SHELLS
from sweep.plan.model.grid import shown
from sweep.plan.model.plan import Plan

WITH_A_DOT = re.compile(r"\{([A-Za-z_]\w*)\.([\w.]+)\}")
SCRIPT_FLAG = re.compile(r"-[a-z]*c")
QUOTED = re.compile(r"""\\.|'[^']*'|"(?:[^"\\]|\\.)*["]""")


def word_warnings(plan: Plan) -> list[str]:
    lines = [command.line for command in plan.job.commands.values()]
    found = [warning for line in lines for word in line for warning in _of_word(word, plan)]
    found += [warning for line in lines for warning in _of_shell_scripts(line, plan)]
    return list(dict.fromkeys(found))


def _of_word(word: str, plan: Plan) -> Iterator[str]:
    if (splat := SPLAT.search(word)) and (splat[0] != word or splat[1] not in plan.names):
        why = "a whole argument" if splat[1] in plan.names else "the name of a parameter"
        yield f"{splat[0]} is passed on as it is written, since it is not {why}"
    elif splat and (twins := _with_the_same_words(plan.grid.values(splat[1]))):
        yield f"{word} gives the same arguments for {twins}, so those runs do the same"
    elif (plain := PLACEHOLDER.fullmatch(word)) and "" in plan.grid.values(plain[1]):
        yield f'{word} gives an empty argument where it is ""; write {{*{plain[1]}}} to give none'
    for dotted in WITH_A_DOT.finditer(word):
        if dotted[1] in plan.names and dotted[2] not in PATH_PARTS:
            yield (
                f"{dotted[0]} is passed on as it is written; the parts of a path are "
                f"{', '.join(PATH_PARTS)}"
            )
        elif dotted[1] not in plan.names and dotted[2] in PATH_PARTS:
            yield f"{dotted[0]} is passed on as it is written, since {dotted[1]} is no parameter"


def _of_shell_scripts(line: tuple[str, ...], plan: Plan) -> Iterator[str]:
    has_shell = any(os.path.basename(word) in SHELLS for word in line)
    scripts = [word for flag, word in pairwise(line) if has_shell and SCRIPT_FLAG.fullmatch(flag)]
    for bare in (m for script in scripts for m in PLACEHOLDER.finditer(QUOTED.sub("", script))):
        values = plan.grid.values(bare[1]) if bare[1] in plan.names else ()
        texts = (fill(bare[0], {bare[1]: value}) for value in values)
        if spaced := next((text for text in texts if " " in text), None):
            yield (
                f"{bare[0]} goes unquoted into a shell's script, which splits {spaced!r} at each "
                f'space; unless that is meant, write "{bare[0]}" there'
            )


def _with_the_same_words(values: list[Any]) -> str | None:
    firsts: dict[tuple[str, ...], Any] = {}
    for value in values:
        if (first := firsts.setdefault(tuple(split(value)), value)) is not value:
            return f"{json.dumps(shown(first))} and {json.dumps(shown(value))}"
    return None
