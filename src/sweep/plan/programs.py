"""Reading a `job` section that has a `command` or `programs`, and a run's context."""

import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sweep.config import document
from sweep.config.document import Map, Node, Place, Seq, Text, at, is_null
from sweep.config.keys import checked, keys_of
from sweep.config.metric_keys import Metrics, metrics_in
from sweep.config.program_keys import JobKeys, PatternKeys, ProgramKeys, ToolKeys
from sweep.config.tools import descriptions
from sweep.errors import SweepError
from sweep.jobs import probe
from sweep.jobs.context import KEYS, Context
from sweep.jobs.meanings import Rule, rules_of
from sweep.jobs.shapes import ANY
from sweep.jobs.spec import EITHER, LONE, Checker, Command, JobSpec, Parameter, Pattern
from sweep.jobs.words import OUTDIR, names_outdir
from sweep.plan.coerce import marker
from sweep.plan.values import patterns_of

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
    job = JobSpec(identity, folder, commands=commands, metrics=_metrics_of_tools(node))
    return replace(job, others=Parameter(), measures=_measures(job), verbatim=tuple(verbatim))


def _metrics_of_tools(node: Map) -> Metrics:
    """Return what the programs' tools declare of their measurements, in which they must agree."""
    metrics: Metrics = {}
    for layers in _sections(node).values():
        tool = _merged(layers).get("tool")
        described = checked(ToolKeys, _merged(descriptions(tool)), "a tool")
        for name, keys in metrics_in(described.metrics).items():
            for key, value in keys.items():
                if (other := metrics.setdefault(name, {}).setdefault(key, value)) != value:
                    raise (
                        layers[-1]
                        .place_of("tool")
                        .error(
                            f"{tool} gives {name} the {key} {value}, and another program's tool "
                            f"{other}; give the two measurements different names"
                        )
                    )
    return metrics


def with_checked_metrics(job: JobSpec) -> JobSpec:
    """Read a function's `metrics` by the rules of a config's."""
    place = Place(f"@sweep.job of {job.identity}", None, Path(job.folder))
    written = document.parse(json.dumps({"metrics": job.metrics}, default=str), place)
    return replace(job, metrics=metrics_in(checked(ToolKeys, written, "metrics").metrics))


def _sections(node: Map) -> dict[str, list[Map]]:
    """Return each program's keys in the config: the shared ones, and then its own."""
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


def _merged(layers: list[Map]) -> Map:
    """Merge a program's layers of keys. A later layer wins."""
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
    tools = descriptions(_merged(layers).get("tool"))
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
        context=read_context(node, folder, verbatim),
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
    if not isinstance(words, Seq):
        raise words.place.error(f"{key} takes a list of arguments, since no shell runs it")
    if not words:
        raise words.place.error(f"{key} takes at least the program's name")
    texts = [_unmarked(word, verbatim) for word in words]
    for word in [word for word in texts if not isinstance(word, Text)]:
        raise word.place.error('quote an argument that starts with a brace, as in "{cnf}"')
    return tuple(map(str, texts))


def _unmarked(node: Node, verbatim: list[str]) -> Node:
    """Return the text of a {text: ...}, and note it in `verbatim`. Any other node stays."""
    if (marked := marker(node, ANY)) and marked[0] == "text":
        verbatim.append(str(marked[1]))
        return marked[1]
    return node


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
    """Return each measurement's type, or nothing if a line of JSON may bring any."""
    if any(command.json for command in job.commands.values()):
        return {}
    kinds: dict[str, set[str]] = {}
    for command in job.commands.values():
        for name, pattern in command.parse.items():
            kinds.setdefault(name, set()).add("" if pattern.take == "all" else pattern.type or "")
    measures = {name: min(own) if len(own) == 1 else "" for name, own in kinds.items()}
    return measures | {"exit_code": "int"}


def with_outdir(job: JobSpec, given: Collection[str]) -> JobSpec:
    """Give each run a fresh folder, if the job asks for an `outdir` that nothing else gives."""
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


def read_context(section: Mapping[str, Node], folder: str, verbatim: list[str]) -> Context:
    """Read the top of a config, or a program's section. `verbatim` gains each {text: ...}."""
    given = {key: section[key] for key in KEYS if key in section}
    given = {key: node for key, node in given.items() if not is_null(node)}
    variables = given.get("env", Map())
    if not isinstance(variables, Map):
        raise variables.place.error("env takes `NAME: value` pairs")
    for name in variables:
        if not re.fullmatch(r"[^=\x00]+", name):
            raise variables.place_of(name).error(f"{name!r} cannot name a variable")
    values = {name: _unmarked(node, verbatim) for name, node in variables.items()}
    env = {str(name): _text(name, node) for name, node in values.items() if not is_null(node)}
    texts = {key: _text(key, node) for key, node in given.items() if key != "env"}
    cwd = texts.get("cwd")
    if cwd and not cwd.startswith(("{", "~", "/")) and str(given["cwd"].place.folder) != folder:
        cwd = os.path.relpath(given["cwd"].place.folder / cwd, folder)
    return Context(env, cwd, texts.get("cores"), texts.get("gpus"))


def _text(key: str, node: Node) -> str:
    if not isinstance(node, Text) or "\0" in node:
        raise node.place.error(f'{key} takes one value; quote a placeholder, as in "{{threads}}"')
    return str(node)
