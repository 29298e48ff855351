"""Checking a `job: {command: ...}` section."""

import json
import re

from sweep.errors import suggest
from sweep.jobs.command import PLACEHOLDER, fill
from sweep.jobs.shapes import ANY
from sweep.jobs.spec import Command, JobSpec, Parameter, Pattern
from sweep.plan.document import Map, Node, Place, Seq, Text
from sweep.plan.runs import Plan
from sweep.plan.sections import CommandSection, PatternSection, checked
from sweep.plan.typed import marker


def describe(node: Node) -> JobSpec:
    verbatim = []
    if isinstance(node, Map) and isinstance(words := node.get("command"), Seq):
        for position, word in enumerate(words):
            if (marked := marker(word, ANY)) and marked[0] == "text":
                words[position] = marked[1]
                verbatim.append(str(marked[1]))
            elif not isinstance(word, Text):
                raise word.place.error('quote a word that starts with a brace, as in "{cnf}"')
    elif isinstance(node, Map) and words is not None:
        raise words.place.error("command takes a list of words, since no shell runs it")
    section = checked(CommandSection, node, "job")
    parse = {}
    for name, entry in section.parse.items():
        if isinstance(entry, Text):
            pattern = Pattern(str(entry))
        else:
            given = checked(PatternSection, entry, name)
            pattern = Pattern(given.pattern, given.type, given.optional)
        try:
            re.compile(pattern.regex)
        except re.error as error:
            raise entry.place.error(f"{name}: not a regular expression: {error}") from None
        parse[name] = pattern
    typed = {name: pattern.type or "" for name, pattern in parse.items()}
    return JobSpec(
        json.dumps(section.command),
        str(node.place.folder),
        command=Command(section.command, parse, section.json_line, section.success),
        others=Parameter(),
        measures={} if section.json_line else {**typed, "exit_code": "int"},
        verbatim=tuple(verbatim),
    )


def placeholders(command: Command) -> set[str]:
    return {name for word in command.words for name in PLACEHOLDER.findall(word)}


def check_words(command: Command, plan: Plan, place: Place) -> None:
    known = dict.fromkeys([*plan.names, "seed", "repeat"], "")
    for word in command.words:
        try:
            fill(word, known)
        except KeyError as error:
            raise place.error(
                f"the command names {{{error.args[0]}}}, which is no parameter; "
                f"{suggest(error.args[0], known)} (a literal brace is doubled)"
            ) from None


def unused_parameters(command: Command, plan: Plan) -> list[str]:
    """A warning for each parameter that cannot change what a run does."""
    used = placeholders(command) | {"expect"}
    for axis in plan.grid.blocks[0]:
        if used & set(axis.names):  # the others are labels for that one
            used |= set(axis.names)
    return [
        f"the command never uses {{{name}}}, so runs that differ only in it do the same; "
        f"it uses {', '.join(sorted(placeholders(command))) or 'no parameter'}"
        for name in plan.names
        if name not in used
    ]
