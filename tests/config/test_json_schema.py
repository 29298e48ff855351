"""The JSON Schema takes what sweep takes, and finds plain mistakes."""

import json
import runpy
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
import yaml
from harness import ROOT
from jsonschema import Draft7Validator

from sweep.config import document, json_schema
from sweep.config.key_types import Duration
from sweep.config.keys import key
from sweep.config.sections import Config
from sweep.plan.from_config import checked_top, plan_keys

SCHEMA = json_schema.config_schema()


def faults(config):
    return [error.message for error in Draft7Validator(SCHEMA).iter_errors(config)]


def readings(text):
    """With YAML's types, and with each value in quotes."""
    return [yaml.safe_load(text), yaml.load(text, yaml.BaseLoader)]


def test_the_shipped_file_is_current():
    Draft7Validator.check_schema(SCHEMA)
    shipped = json_schema.SHIPPED.read_text(encoding="utf-8")
    assert json.loads(shipped) == SCHEMA, "run `make reference`"


def test_a_new_key_is_in_it_with_its_type_and_a_plain_description(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Later(Config):
        pause: Duration = key("Between [`runs`](config.md#runs)", 2.0)

    monkeypatch.setattr(json_schema, "Config", Later)
    pause = json_schema.config_schema()["properties"]["pause"]
    assert (pause["description"], pause["default"]) == ("Between runs. Default: 2.0.", 2)
    assert [Draft7Validator(pause).is_valid(v) for v in ("90s", "soon")] == [True, False]
    assert "](" not in json.dumps(SCHEMA).replace("])(", "")


def test_the_shipped_configs_and_profiles_fit():
    configs = [*ROOT.glob("configs/*.yaml"), *ROOT.glob("jobs/*.yaml")]
    texts = {path.name: path.read_text() for path in configs}
    texts["everything"] = runpy.run_path(str(ROOT / "tests/config/test_keys.py"))["EVERYTHING"]
    found = {name: faults(yaml.safe_load(text)) for name, text in texts.items()}
    for path in ROOT.glob("slurm/*.yaml"):
        found[path.name] = faults({"slurm": yaml.safe_load(path.read_text())})
    assert len(found) > 25
    assert {name: own for name, own in found.items() if own} == {}
    assert not faults(readings(texts["everything"])[1])


@pytest.mark.parametrize(
    "text",
    [
        "limits: {time: 1H 30 Min, cpu_time: '1-12:00:00', grace: 0, silence: 1e1}",
        "limits: {time: .5s, memory: 1.5 GiB, output: 2k, files: 0, signal: sigint}",
        "limits: {memory: 4294967296, hardware_threads: 'Yes'}",
        "stop: {when: best, tolerance: 2 %, budget: 90m}",
        "report: {regression: 150%, width: 8.5 cm, metrics: a, figures: cactus, names: {'1': 2}}",
        "slurm: {time: 90, memory: 4000, account: 123, nodes: 1e3, setup: x, extra: --exclusive}",
        "{repeats: '1_000', seed: 2.0, expect: true, name: 2024, instance: x}",
        "answers: {optimal: x, solved: [1, y]}",
    ],
)
def test_it_takes_the_spellings_that_sweep_takes(text):
    tree = document.parse(text, document.Place("test", None, Path()))
    plan_keys(tree, checked_top(tree))
    assert list(map(faults, readings(text))) == [[], []]


@pytest.mark.parametrize(
    "text",
    [
        "{extends: base.yaml, stop: null, grid: {x: null}, limits: {time: ~}, sample: {points: 3}}",
        "{settings: {a: null, b: {}}, env: {A: null, B: 1}, compare: {goal: null}, depends: a}",
        "job: {programs: {a: {parse: {x: null}, success: 0, check: 'c.py:f', signal: null}}}",
        "{job: {command: [a, 1, {text: b}]}, grid: {x: {file: a}, y: {from: 1, to: 2}, z: 1}}",
        "{job: 'own.py:f', grid: {options: {any: mapping}}}",
        "source: {file: a.csv, statuses: {ok: solved}, wide: {columns: a}}",
    ],
)
def test_it_takes_layers_nulls_and_short_forms(text):
    assert not faults(yaml.safe_load(text))


@pytest.mark.parametrize(
    "text",
    [
        "repeat: 3",
        "repeats: many",
        "repeats: 0",
        "repeats: 1.5",
        "seed: -1",
        "slurm: {shards: 100001}",
        "source: {file: []}",
        "report: {settings: [a, b, c, d, e, f, g, h, i]}",
        "env: [a]",
        "settings: {a: 1}",
        "job: {command: []}",
        "job: {command: [{txt: a}]}",
        "job: {parse: {x: {pattern: a, skip: b}}}",
        "metrics: {cost: {goal: low}}",
        "name: [a]",
        "limits: 10",
        "limits: {tme: 10}",
        "limits: {time: soon}",
        "limits: {time: 5 weeks}",
        "limits: {memory: 4Q}",
        "limits: {signal: KILL}",
        "compare: {goal: least}",
        "compare: {anytime: perhaps}",
        "compare: {baseline: minisat}",
        "answers: {optimum: x}",
        "source: {wide: {colums: [a]}}",
        "grid: [a]",
        "job: [a]",
        "job: {comand: [a]}",
        "job: {command: a b}",
        "job: {programs: {a: {tol: sat}}}",
        "job: {parse: {x: {type: int}}}",
        "job: {parse: {x: {pattern: a, tak: all}}}",
        "{job: {tool: z3}, grid: {input: {glb: a}}}",
    ],
)
def test_it_finds_misspelt_keys_and_wrong_types(text):
    assert faults(yaml.safe_load(text))


def test_an_imported_config_leads_editors_to_it(lab):
    lab.write("runs.csv", "solver,instance,time\na,x,1\nb,x,2\na,y,1\nb,y,2")
    lab.sweep("import", "runs.csv")
    text = (lab.path / "study.yaml").read_text()
    start, _, address = text.splitlines()[0].partition("=")
    assert start == "# yaml-language-server: $schema"
    assert Path(url2pathname(urlparse(address).path)) == json_schema.SHIPPED
    assert not faults(yaml.safe_load(text))
