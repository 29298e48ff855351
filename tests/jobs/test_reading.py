"""The same bytes give the same values, live or from the kept log, however they are buffered."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep.jobs.log import STDERR, STDOUT, Log
from sweep.jobs.output_parser import read_output
from sweep.jobs.spec import Command, Pattern

COST = Pattern(r"^cost:?\s*(\d+)")


def read(pattern, *pieces, wants_json=False, was_killed=False):
    command = Command((), {"v": pattern} if pattern else {}, wants_json, (0,))
    pieces = [
        (*piece, 0.0) if isinstance(piece, tuple) else (STDOUT, piece, 0.0) for piece in pieces
    ]
    return read_output(command, pieces, was_killed)


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (COST, b"cost: 5\ncost:\n300 nodes left\n", 5),
        (COST, b"cost 90\rcost 50\rcost 10\r\n", 10),
        (Pattern(r"nodes:\D*(\d+)"), b"nodes: \x1b[1m42\x1b[0m\n", 42),
        (Pattern(r"^(\w+)$"), b"\x1b]0;title\x07\x1b[2K\x1b[33mUNKNOWN\x1b(B\x1b[m\r\n", "UNKNOWN"),
        (Pattern(r"\x1b\[1m(\d+)"), b"7 \x1b[1m42\n", 42),
        (Pattern(r"(\d+)\r"), b"1\r2\r3\n", 2),
        (Pattern(r"\rcost (\d+)"), b"start\rcost 9\rcost 5\ncost 1\n", 5),
        (Pattern(r"is ([^,]+)"), b"it is so\nand more,\n", "so"),
        (Pattern(r"(\d+)\n"), b"1\n2\n3", 2),
        (Pattern(r"^(.*)$"), b"first\nlast\n", "last"),
        (Pattern(r"\d", take="all", skip=("^from", "^to")), b"1\nfrom 2\n3\nto 4\n5", [1, 4, 5]),
        (Pattern(r"[\d,]+", type="int", take="greatest"), b"1,234,567\n999\n", 1234567),
        (Pattern(r"[\d,.]+", type="float"), b"1,234.5\n", 1234.5),
        (Pattern(r"^n (\d+)", zero_if="^end"), b"n 4\nend\n", 4),
        (Pattern(r"^n (\d+)", zero_if="^end"), b"m 4\nend\n", 0),
        (Pattern(r"^n (\d+)", optional=True, zero_if="^end"), b"m 4\n", None),
    ],
)
def test_a_value_whole_and_byte_by_byte(pattern, text, value):
    assert read(pattern, text).values == {"v": value}
    assert read(pattern, *(bytes([byte]) for byte in text)).values == {"v": value}


def test_a_comma_that_may_be_a_decimal_point_is_refused():
    assert "not of type float" in str(read(Pattern(r"\S+", type="float"), b"1,234").faults[0])


def test_a_killed_run_keeps_its_last_whole_line():
    assert read(COST, b"cost 90\rcost 10\r", was_killed=True).values == {"v": 10}
    assert read(COST, b"cost 90\rcost 1", was_killed=True).values == {"v": 90}


@pytest.mark.parametrize("order", [1, -1])
def test_standard_output_wins_unless_the_pattern_chooses(order):
    pieces = [(STDERR, b"cost 90\n"), (STDOUT, b"cost 10\n")][::order]
    reading = read(COST, *pieces)
    assert (reading.values, reading.ambiguous) == ({"v": 10}, ["v"])
    reading = read(Pattern(COST.regex, stream="stderr"), *pieces)
    assert (reading.values, reading.ambiguous) == ({"v": 90}, [])
    assert read(Pattern(COST.regex, take="all"), *pieces).values == {"v": [10, 90]}
    assert read(Pattern(COST.regex, take="greatest"), *pieces).values == {"v": 90}


RECORD = {"cost": 10, "text": 'a } and a "', "steps": [{"cost": 90}, {"cost": 50}]}
INDENTED = json.dumps(RECORD, indent=2)


@pytest.mark.parametrize(
    ("text", "record"),
    [
        (f"c start\n{INDENTED}\nc end\n", RECORD),
        ('{"cost": 10,\n "steps": [\n  {"cost": 50}]}\n', {"cost": 10, "steps": [{"cost": 50}]}),
        ('{"a": 1}\n{\n "steps": [\n  {"a": 2}\n', {"a": 1}),
        ('{"a": 1,\n{"a": 2}\n', {"a": 2}),
        ('{\n  not json\n  {"a": 2}\n', {"a": 2}),
        (f'{INDENTED}\n{{"a": 3}}', {"a": 3}),
    ],
)
def test_the_last_json_object_is_read_whole(text, record):
    assert read(None, text.encode(), wants_json=True).values == record


WORDS = st.sampled_from([b"cost", b" ", b"7", b"42", b"\n", b"\r", b"\x1b[1m", "é".encode()])


@given(st.lists(st.tuples(st.sampled_from([STDOUT, STDERR]), WORDS)), st.booleans())
def test_buffering_and_the_kept_log_change_no_value(pieces, was_killed):
    pattern, log = Pattern(r"(\S+)\s*$", take="all", optional=True), Log(1 << 20)
    for stream, piece in pieces:
        log.add(piece, stream)
    for stream in (STDOUT, STDERR) if was_killed else ():
        log.cut_off(stream)
    printed, streams = log.printed(), (STDERR, STDOUT)
    at_once = [(own, b"".join(p for stream, p in pieces if stream == own)) for own in streams]
    live = read(pattern, *pieces, was_killed=was_killed)
    assert live == read(pattern, *at_once, was_killed=was_killed)
    assert live == read(pattern, *((own, printed.of_stream(own).whole_lines()) for own in streams))


def test_a_cut_log_still_tells_its_streams_apart():
    log = Log(1024)
    for number in range(5000):
        log.add(b"out %d\n" % number, STDOUT)
        log.add(b"err %d\n" % number, STDERR)
    printed = log.printed()
    assert len(printed.errors) < 400
    for stream, word in ((STDOUT, b"out"), (STDERR, b"err")):
        words = printed.of_stream(stream).whole_lines().split()
        assert (set(words[::2]), words[1], words[-1]) == ({word}, b"0", b"4999")


def test_a_stream_can_be_chosen_afterwards(lab):
    def config(pattern):
        lab.config({"command": ["sh", "-c", "echo 90 >&2; echo 10"], "parse": {"cost": pattern}})

    config(r"\d+")
    assert "add `stream: stdout` or `stream: stderr`" in lab.here(code=1)
    assert "1 runs have a run_warning" in lab.status()["notes"][0]
    config({"pattern": r"\d+", "stream": "stderr"})
    assert "logs read again: 1" in lab.here()
    assert (lab.runs()["cost"].tolist(), lab.status()["notes"]) == ([90], [])


def test_a_stray_text_among_numbers_names_its_run_and_the_remedy(lab):
    lab.config({"command": ["echo", "{n}"], "parse": {"nodes": r"\S+"}}, grid={"n": [7, "1,234"]})
    lab.here()
    lab.aggregate()
    run_id = lab.runs()["run_id"][1]
    assert f"(run {run_id} has '1,234'); for numbers, let its pattern" in lab.aggregate()
