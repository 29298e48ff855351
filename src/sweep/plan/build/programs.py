"""Reading a `job` section that has a `command` or `programs`, and a run's context."""

import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from sweep.errors import SweepError
from sweep.jobs import probe
from sweep.jobs.context import KEYS, Context
from sweep.jobs.meanings import Rule, rules_of
from sweep.jobs.shapes import ANY
from sweep.jobs.spec import EITHER, LONE, Checker, Command, JobSpec, Parameter, Pattern
from sweep.jobs.words import OUTDIR, names_outdir
from sweep.plan.build.coerce import marker
from sweep.plan.build.tools import descriptions
from sweep.plan.build.values import patterns_of
from sweep.plan.syntax.document import Map, Node, Seq, Text, at, is_null
from sweep.plan.syntax.keys import checked, keys_of
from sweep.plan.syntax.sections import JobKeys, PatternKeys, ProgramKeys, ToolKeys

NAME = re.compile(r"[^\s@]([^@\x00-\x1f]*[^\s@])?")
FLAGS = "{*flags}"  # which a tool's command has only if the config has that parameter


@dataclass(frozen=True)
class Surroundings:
    """What the rest of the config adds to each program."""

    parameters: Collection[str]
    answers: tuple[Rule, ...]
    objective: str  # the name of its measurement


def describe(node: Node, around: Surroundings) -> JobSpec:
    checked(JobKeys, node, "job")
    assert isinstance(node, Map)
    folder, verbatim = str(node.place.folder), list[str]()
    if "programs" not in node:
        for key in node.keys() & {*KEYS, "depends"}:
            raise node.place_of(key).error(f"with a single command, {key} goes beside `job`")
    commands = {
        name: _command(layers, name or "job", folder, verbatim, around)
        for name, layers in _sections(node).items()
    }
    identity = json.dumps(commands[LONE].line) if LONE in commands else "programs"
    job = JobSpec(identity, folder, commands=commands)
    return replace(job, others=Parameter(), measures=_measures(job), verbatim=tuple(verbatim))


def _sections(node: Map) -> dict[str, list[Map]]:
    """By program, its keys in the config: the shared ones, and then its own."""
    if "programs" not in node:
        return {LONE: [node]}
    listed = node["programs"]
    if "command" in node:
        raise node.place_of("command").error("with `programs`, each has a command of its own")
    if not isinstance(listed, Map) or not listed:
        raise listed.place.error("programs takes a name and a section for each program")
    shared = at(node.place, Map({key: value for key, value in node.items() if key != "programs"}))
    sections = {}
    for name, own in listed.items():
        if not NAME.fullmatch(name):
            raise listed.place_of(name).error(f"{name!r} cannot name a program")
        if not isinstance(own, Map):
            raise own.place.error(f"{name} takes `key: value` pairs, as in {{command: [{name}]}}")
        sections[str(name)] = [shared, own]
    return sections


def _tools(layers: list[Map]) -> list[Map]:
    return descriptions(_merged(layers).get("tool"))


def _merged(layers: list[Map]) -> Map:
    """A later layer wins."""
    merged, known = Map(), keys_of(ToolKeys)
    for layer in layers:
        for key, above in layer.items():
            below = merged.get(key)
            if isinstance(below, Map) and isinstance(above, Map) and known[key].merges:
                above = at(above.place, Map(below | above))
            merged[key] = above
        merged = at(layer.place, merged)
    return merged


def _command(
    layers: list[Map], label: str, folder: str, verbatim: list[str], around: Surroundings
) -> Command:
    def rules(sections: list[Map]) -> Iterator[Rule]:
        for section in reversed(sections):
            yield from rules_of(checked(ToolKeys, section, label).answers)

    own = [checked(ProgramKeys, layer, label) for layer in layers]
    tools = _tools(layers)
    node = _merged([*tools, *layers])
    section = checked(ToolKeys, node, label)
    if "command" not in node:
        why = f", since the tool {section.tool} has none" if tools else ""
        raise node.place.error(f"{label} needs the key 'command'{why}")
    words = _words(node["command"], "command", verbatim)
    if "flags" not in around.parameters and not any(one.command for one in own):
        words = tuple(word for word in words if word != FLAGS)
    parse = {
        str(name): _pattern(name, entry)
        for name, entry in section.parse.items()
        if not is_null(entry)  # takes a shared one away
    }
    if section.objective is not None and "objective" in parse:
        parse.setdefault(around.objective, parse["objective"])
    stdin = node.get("stdin")
    has_own_signal = any(one.signal for one in own)
    return Command(
        words=words,
        parse=parse,
        json=section.json,
        success=section.success,
        check=_checker(node.get("check"), folder, verbatim),
        context=read_context(node, folder),
        depends=patterns_of(node.get("depends")),
        tool=section.tool,
        stdin=None if stdin is None or is_null(stdin) else _text("stdin", stdin),
        answers=(*rules(layers), *around.answers, *rules(tools)),
        exit_codes=section.exit_codes,
        signal=section.signal if has_own_signal else None,
        checks=section.checks,
        tool_goal=None if section.objective is None else section.objective.get("goal", EITHER),
        tool_signal=None if has_own_signal else section.signal,
    )


def _words(words: Node, key: str, verbatim: list[str]) -> tuple[str, ...]:
    """A word that is written as {text: ...} is replaced by its text, and noted in `verbatim`."""
    if not isinstance(words, Seq):
        raise words.place.error(f"{key} takes a list of arguments, since no shell runs it")
    if not words:
        raise words.place.error(f"{key} takes at least the program's name")
    for position, word in enumerate(words):
        if (marked := marker(word, ANY)) and marked[0] == "text":
            words[position] = marked[1]
            verbatim.append(str(marked[1]))
        elif not isinstance(word, Text):
            raise word.place.error('quote an argument that starts with a brace, as in "{cnf}"')
    return tuple(map(str, words))


def _pattern(name: str, entry: Node) -> Pattern:
    if isinstance(entry, Text):
        pattern = Pattern(str(entry))
    else:
        given = checked(PatternKeys, entry, name)
        pattern = Pattern(
            given.pattern, given.type, given.optional, given.take, given.stream, given.skip or ()
        )
    try:
        re.compile(pattern.regex)
    except re.error as error:
        raise entry.place.error(f"{name}: not a regular expression: {error}") from None
    if pattern.take in ("least", "greatest") and pattern.type in ("str", "bool"):
        raise entry.place.error(f"{name}: take: {pattern.take} is for numbers")
    return pattern


def _checker(node: Node | None, folder: str, verbatim: list[str]) -> Checker | None:
    if node is None or is_null(node):
        return None
    if isinstance(node, Seq) and node:
        return Checker(words=_words(node, "check", verbatim))
    if not isinstance(node, Text) or ":" not in node:
        raise node.place.error(
            "check takes file.py:function, module:function or a list of arguments"
        )
    try:
        return probe.describe_checker(str(node), folder)
    except SweepError as error:
        raise node.place.error(str(error)) from None


def _measures(job: JobSpec) -> dict[str, str]:
    """Nothing if a line of JSON may bring any."""
    if any(command.json for command in job.commands.values()):
        return {}
    kinds: dict[str, set[str]] = {}
    for command in job.commands.values():
        for name, pattern in command.parse.items():
            kinds.setdefault(name, set()).add("" if pattern.take == "all" else pattern.type or "")
    return {name: min(own) if len(own) == 1 else "" for name, own in kinds.items()} | {
        "exit_code": "int"
    }


def with_outdir(job: JobSpec, given: Collection[str]) -> JobSpec:
    """With a fresh folder for each run, if it asks for an `outdir` that nothing else gives."""
    declared = job.parameters.get(OUTDIR)
    if OUTDIR in given or (declared and not declared.required):
        return job
    commands = job.commands.values()
    texts = [text for context in job.contexts for text in context.texts]
    texts += [word for command in commands for word in command.line]
    if not (declared or names_outdir(texts) or any(command.check for command in commands)):
        return job
    parameters = {name: one for name, one in job.parameters.items() if name != OUTDIR}
    return replace(job, parameters=parameters, extras=(*job.extras, OUTDIR))


def read_context(section: Mapping[str, Node], folder: str) -> Context:
    """From the top of a config, or from a program's section."""
    given = {key: section[key] for key in KEYS if key in section}
    given = {key: node for key, node in given.items() if not is_null(node)}
    variables = given.get("env", Map())
    if not isinstance(variables, Map):
        raise variables.place.error("env takes `NAME: value` pairs")
    for name in variables:
        if not re.fullmatch(r"[^=\x00]+", name):
            raise variables.place_of(name).error(f"{name!r} cannot name a variable")
    env = {str(name): _text(name, node) for name, node in variables.items() if not is_null(node)}
    texts = {key: _text(key, node) for key, node in given.items() if key != "env"}
    cwd = texts.get("cwd")
    if cwd and not cwd.startswith(("{", "~", "/")) and str(given["cwd"].place.folder) != folder:
        cwd = os.path.relpath(given["cwd"].place.folder / cwd, folder)
    return Context(env, cwd, texts.get("cores"), texts.get("gpus"))


def _text(key: str, node: Node) -> str:
    if not isinstance(node, Text) or "\0" in node:
        raise node.place.error(f'{key} takes one value; quote a placeholder, as in "{{threads}}"')
    return str(node)
