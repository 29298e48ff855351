"""A shell never interprets a placeholder's value. Real shells say what is right."""

import json
import subprocess

import pytest

from sweep import SweepError
from sweep.jobs.words import fill_words
from sweep.plan.from_config import read_plan

VALUES = [
    *("plain-1.5_é", "a#b", "a b", "a;echo b", "a\nb", "*", "[a-z]", "~", "#a", "{a,b}", "a>b"),
    *("$HOME", "$(echo b)", "`echo b`", "a\\\\b", "a\\", 'a"b', "it's", "a)", "a\nEOF\nb"),
]
# Each prints its value in angle brackets. With it, a value that must be accepted.
SCRIPTS = {
    "printf '<%s>' {x}": "a#b",
    'printf "<%s>" "{x}"': "it's",
    "printf '<%s>' '{x}'": "$(echo b)",
    "printf %s \"it's\" >&2; printf '<%s>' {x}": "a#b",
    "printf %s \\' '$' >&2; printf '<%s>' \"{x}\" # it's": "a b",
    "printf %s '\\' >&2; printf '<%s>' '{x}'": "a b",
    "# it's\nprintf '<%s>' \"{x}\" # {x}": "a#b",
    ": \\' ${{HOME}} \"${{A:-\"b\"}}\" $((1<<2)); printf '<%s>' '{x}'": "a#b",
    'printf %s "$(printf "<%s>" "{x}")"': "a#b",
    "v=`printf '<%s>' '{x}'`; printf %s \"$v\"": "a#b",
    "cat <<EOF\n<{x}>\nEOF": "a#b",
    ": <<-EOF\n\tit's\n\tEOF\nprintf '<%s>' \"{x}\"": "a#b",
    "sh -c 'printf \"<%s>\" {x}'": "a#b",
    'eval \'printf "<%s>" "{x}"\'': "a#b",
    'printf "<%s>" "${{UNSET:-{x}}}"': "a#b",
    "f() {{ printf '<%s>' {x}; }}; f": "a#b",
}


def refusal(job, **keys):
    try:
        read_plan({"job": job if isinstance(job, dict) else {"command": job}, **keys})
    except SweepError as error:
        assert "its shell would interpret" in str(error)
        return str(error)
    return None


@pytest.fixture(autouse=True)
def in_the_lab(lab, monkeypatch):
    monkeypatch.chdir(lab.path)


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_value_arrives_as_it_is_or_is_refused(lab, script):
    for value in VALUES:
        words = ["sh", "-c", script]
        if said := refusal(words, grid={"x": [{"text": value}]}):
            assert value != SCRIPTS[script]
            if "\n  [" not in said:
                continue
            words = json.loads(said.splitlines()[-2])
            assert not refusal(words, grid={"x": [{"text": value}]})
        for shell in ("sh", "bash"):
            filled = fill_words([shell, *words[1:]], {"x": value})
            done = subprocess.run(filled, capture_output=True, text=True, check=True)
            assert done.stdout.removesuffix("\n") == f"<{value}>"


@pytest.mark.parametrize(
    "start",
    [
        "/bin/dash -ec",
        "bash -lc",
        "bash -c -e --",
        "bash --norc -eo pipefail -c",
        "env A=1 nice timeout 5 sh -c",
        "{shell} -c",
        "bash {*options} -c",
        "{*wrapper}",
    ],
)
def test_a_script_is_found_however_its_shell_is_started(lab, start):
    words = ["env", *start.split(), "echo {x}"]
    params = {"shell": "bash", "options": "-e -u", "wrapper": "nice sh -c"}
    assert "{x} unquoted" in refusal(words, grid={"x": ["a", "a b"]}, params=params)


@pytest.mark.parametrize(
    "words",
    [
        ["sh", "-c", "{x}"],
        ["sh", "-c", 'echo "$@" {{x}}', "sh", "{x}", "{*x}"],
        ["sh", "run.sh", "-c", "echo {x}"],
        ["grep", "-c", "a {x}"],
    ],
)
def test_a_value_outside_a_script_or_as_the_whole_script_is_free(lab, words):
    lab.write("run.sh", "")
    assert not refusal(words, grid={"x": ["echo a; echo *"]})


@pytest.mark.parametrize(
    ("script", "safe", "unsafe"),
    [("echo {x}>f", "a", 2), ('echo "$HOME{x}"', ".a", "a"), ("echo $(({x} * 2))", -3, "1+2")],
)
def test_plain_words_are_syntax_in_some_places(lab, script, safe, unsafe):
    assert not refusal(["sh", "-c", script], grid={"x": [safe]})
    assert refusal(["sh", "-c", script], grid={"x": [unsafe]})


def test_only_values_that_a_run_gets_count(lab):
    programs = {"a": {"command": ["sh", "-c", "echo {x}"]}, "b": {"command": ["echo", "{x}"]}}
    job, grid = {"programs": programs}, {"x": ["1", "a b"]}
    assert "the command of a has" in refusal(job, grid=grid)
    assert not refusal(job, grid=grid, exclude=[{"program": "a", "x": "a b"}])


def test_the_paths_that_sweep_provides_count(lab, monkeypatch):
    lab.write("my study/a.cnf", "")
    monkeypatch.chdir(lab.path / "my study")
    grid = {"f": ["a.cnf"]}
    assert refusal(["sh", "-c", "cat {f}"], grid=grid)
    assert not refusal(["sh", "-c", 'cat "{f}" {f.name} > {outdir}/o'], grid=grid)
    monkeypatch.setenv("TMPDIR", str(lab.path / "my study"))
    assert "TMPDIR" in refusal(["sh", "-c", "date > {outdir}/o"])
    job = {"command": ["true"], "check": ["sh", "-c", "grep 1 {output}"]}
    assert "the checker has {output}" in refusal(job)


def test_nothing_runs_until_the_printed_command_is_used(lab):
    lab.write("in/my data.txt", "")
    mine, grid = lab.write("my", "keep"), {"input": {"glob": "in/*.txt"}}
    lab.config({"command": ["sh", "-c", "echo result > {input.name}.out"]}, grid=grid)
    words = json.loads(lab.here(code=2).splitlines()[-2])
    assert words == ["sh", "-c", 'echo result > "$1".out', "sh", "{input.name}"]
    assert not lab.folder.exists()
    lab.config({"command": words}, grid=grid)
    lab.here()
    assert (mine.read_text(), (lab.path / "my data.txt.out").read_text()) == ("keep", "result\n")
