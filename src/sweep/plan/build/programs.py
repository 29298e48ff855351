"""Reading a `job` section that has a `command` or `programs`, and the keys env, cwd and cores."""

import json
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from sweep.errors import SweepError
from sweep.jobs import probe
from sweep.jobs.context import Context
from sweep.jobs.shapes import ANY
from sweep.jobs.spec import LONE, Checker, Command, JobSpec, Parameter, Pattern
from sweep.jobs.words import OUTDIR, names_outdir
from sweep.plan.build.coerce import marker
from sweep.plan.build.values import patterns_of
from sweep.plan.syntax.document import Map, Node, Seq, Text, at, is_null
from sweep.plan.syntax.keys import checked, keys_of
from sweep.plan.syntax.sections import JobKeys, PatternKeys, ProgramKeys

NAME = re.compile(r"[^\s@]([^@\x00-\x1f]*[^\s@])?")


def describe(node: Node) -> JobSpec:
    checked(JobKeys, node, "job")
    assert isinstance(node, Map)
    folder, verbatim = str(node.place.folder), list[str]()
    if "programs" not in node:
        for key in node.keys() & {"env", "cwd", "cores", "depends"}:
            raise node.place_of(key).error(f"with a single command, {key} goes beside `job`")
        command = _command(node, "job", folder, verbatim)
        job = JobSpec(json.dumps(command.words), folder, commands={LONE: command})
    else:
        job = JobSpec("programs", folder, commands=_programs(node, folder, verbatim))
    return replace(job, others=Parameter(), measures=_measures(job), verbatim=tuple(verbatim))


def _programs(node: Map, folder: str, verbatim: list[str]) -> dict[str, Command]:
    listed = node["programs"]
    if "command" in node:
        raise node.place_of("command").error("with `programs`, each has a command of its own")
    if not isinstance(listed, Map) or not listed:
        raise listed.place.error("programs takes a name and a section for each program")
    shared = {key: value for key, value in node.items() if key != "programs"}
    programs = {}
    for name, own in listed.items():
        if not NAME.fullmatch(name):
            raise listed.place_of(name).error(f"{name!r} cannot name a program")
        if not isinstance(own, Map):
            raise own.place.error(f"{name} takes `key: value` pairs, as in {{command: [{name}]}}")
        merged = at(own.place, Map(shared | own))
        for key in [key for key, declared in keys_of(ProgramKeys).items() if declared.merges]:
            if isinstance(below := shared.get(key), Map) and isinstance(above := own.get(key), Map):
                merged[key] = at(above.place, Map(below | above))
        programs[str(name)] = _command(merged, str(name), folder, verbatim)
    return programs


def _command(node: Map, label: str, folder: str, verbatim: list[str]) -> Command:
    section = checked(ProgramKeys, node, label)
    if "command" not in node:
        raise node.place.error(f"{label} needs the key 'command'")
    words = _words(node["command"], "command", verbatim)
    parse = {
        str(name): _pattern(name, entry)
        for name, entry in section.parse.items()
        if not is_null(entry)  # takes a shared one away
    }
    return Command(
        words=words,
        parse=parse,
        json=section.json,
        success=section.success,
        check=_checker(node.get("check"), folder, verbatim),
        context=read_context(node, folder),
        depends=patterns_of(node.get("depends")),
    )


def _words(words: Node, key: str, verbatim: list[str]) -> tuple[str, ...]:
    """A word that is written as {text: ...} is replaced by its text, and noted in `verbatim`."""
    if not isinstance(words, Seq):
        raise words.place.error(f"{key} takes a list of words, since no shell runs it")
    if not words:
        raise words.place.error(f"{key} takes at least the program's name")
    for position, word in enumerate(words):
        if (marked := marker(word, ANY)) and marked[0] == "text":
            words[position] = marked[1]
            verbatim.append(str(marked[1]))
        elif not isinstance(word, Text):
            raise word.place.error('quote a word that starts with a brace, as in "{cnf}"')
    return tuple(map(str, words))


def _pattern(name: str, entry: Node) -> Pattern:
    if isinstance(entry, Text):
        pattern = Pattern(str(entry))
    else:
        given = checked(PatternKeys, entry, name)
        pattern = Pattern(given.pattern, given.type, given.optional, given.take)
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
        raise node.place.error("check takes file.py:function, module:function or a list of words")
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
    texts += [word for command in commands for word in command.words]
    if not (declared or names_outdir(texts) or any(command.check for command in commands)):
        return job
    parameters = {name: one for name, one in job.parameters.items() if name != OUTDIR}
    return replace(job, parameters=parameters, extras=(*job.extras, OUTDIR))


def read_context(section: Mapping[str, Node], folder: str) -> Context:
    """From the top of a config, or from a program's section."""
    given = {key: section[key] for key in ("env", "cwd", "cores") if key in section}
    given = {key: node for key, node in given.items() if not is_null(node)}
    variables = given.get("env", Map())
    if not isinstance(variables, Map):
        raise variables.place.error("env takes `NAME: value` pairs")
    for name in variables:
        if not re.fullmatch(r"[^=\x00]+", name):
            raise variables.place_of(name).error(f"{name!r} cannot name a variable")
    env = {str(name): _text(name, node) for name, node in variables.items() if not is_null(node)}
    cwd, cores = (_text(key, given[key]) if key in given else None for key in ("cwd", "cores"))
    if cwd and not cwd.startswith(("{", "~", "/")) and str(given["cwd"].place.folder) != folder:
        cwd = os.path.relpath(given["cwd"].place.folder / cwd, folder)
    return Context(env, cwd, cores)


def _text(key: str, node: Node) -> str:
    if not isinstance(node, Text) or "\0" in node:
        raise node.place.error(f'{key} takes one value; quote a placeholder, as in "{{threads}}"')
    return str(node)
