import bz2
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep import SweepError
from sweep.sat import Formula, files, measure, read_dimacs, write_dimacs
from sweep.sat.dimacs import read_graph

CLEAN = b"p cnf 3 2\n1 -2 0\n2 3 0\n"


@pytest.fixture
def read(tmp_path):
    def reader(data):
        (tmp_path / "f.cnf").write_bytes(data)
        return read_dimacs(tmp_path / "f.cnf")

    return reader


@pytest.mark.parametrize("piece", [7, files.PIECE])
@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(CLEAN, mtime=0),
        lzma.compress(CLEAN),
        bz2.compress(CLEAN),
        CLEAN.replace(b"\n", b"\r\n"),
        CLEAN.replace(b"\n", b"\r"),
        b"\xef\xbb\xbf" + CLEAN,
        CLEAN.decode().encode("utf-16"),
        CLEAN.replace(b" ", b" \t ").replace(b"\n", b" \n\n"),
        b"c \xe9\xff\x00\ncomment\np cnf 3 2\n1\nc 5 0\n-2 0 c 7 0\n2 3 0\nc end",
        b"p cnf 3 2\n1\n-2\n0 2 3\n0\n",
        CLEAN + b"%\n0\n\n",
        CLEAN.rstrip(),
    ],
    ids=lambda data: repr(data[:12]),
)
def test_files_as_people_have_them_read_like_the_clean_one(read, monkeypatch, data, piece):
    monkeypatch.setattr(files, "PIECE", piece)
    assert read(data) == Formula.from_clauses([[1, -2], [2, 3]])


@pytest.mark.parametrize("count", [0, 5])
@pytest.mark.parametrize(
    ("data", "variables", "answer"),
    [
        (b"p cnf 0 0\n", 0, "SAT"),
        (b"p cnf 9 1\n1 0\n", 9, "SAT"),
        (b"p cnf 1 2\n1 1 1 0\n-1 -1 0\n", 1, "UNSAT"),
        (b"p cnf 2 2\n1 -1 2 0\n-2 0\n", 2, "SAT"),
        (b"p cnf 1 2\n1 0\n0\n", 1, "UNSAT"),
    ],
)
def test_degenerate_formulas_have_their_answer(read, data, variables, answer, count):
    result = measure(read(data), darts=count)
    assert [result[k] for k in ("variables", "answer", "wrong_answer")] == [variables, answer, None]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN[:-3], "f.cnf:3: the last clause has no closing 0"),
        (CLEAN[:-6], "f.cnf:2: the file ends after 1 of the header's 2 clauses"),
        (gzip.compress(CLEAN)[:-9], "f.cnf: cannot read it: the compressed file is cut"),
        (lzma.compress(CLEAN)[:-9], "cut short"),
        (bz2.compress(CLEAN)[:-9], "cut short"),
        (CLEAN.replace(b"-2", b"x"), "f.cnf:2: 'x' is not a literal"),
        (CLEAN.replace(b"\n", b"\r\n").replace(b"3 0", b"3.5 0"), "f.cnf:3: '3.5' is not"),
        (CLEAN.replace(b"-2", b"- 2"), "'-' is not a literal"),
        (CLEAN + b"0\n", "f.cnf:4: an empty clause comes after"),
        (CLEAN + b"%\n1 0\n", "f.cnf:5: a clause comes after the closing '%'"),
        (CLEAN + CLEAN, "f.cnf:4: a second header"),
        (b"p wcnf 2 1 9\n9 1 0\n", "f.cnf:1: the header says WCNF"),
        (b"c new style\nh 1 2 0\n", "f.cnf:2: 'h' marks a hard clause"),
        (b"p cnf 2 1\na 1 0\n1 2 0\n", "f.cnf:2: 'a' starts a quantifier block"),
        (b"1 2 0\n", "f.cnf:1: a clause comes before any 'p cnf' header"),
        (b"", "there is no 'p cnf' header"),
        (b"p cnf 2000000000 1\n1 0\n", "past the limit of 50,000,000"),
        (b"p cnf 1 1\n99999999999999999999999 0\n", "f.cnf:2: variable 9999"),
        (b"p cnf 1 2000000000000\n1 0\n", "the file ends after 1"),
    ],
    ids=lambda value: repr(value[-12:]),
)
def test_what_would_give_another_formula_is_an_error_with_its_line(read, data, message):
    with pytest.raises(SweepError) as caught:
        read(data)
    assert message in str(caught.value)


@pytest.mark.parametrize("header", [b"cnf 2 2", b"cnf 3 1"])
def test_a_header_that_says_too_little_is_a_warning(read, header):
    with pytest.warns(UserWarning, match="the file has 3 and 2"):
        assert read(CLEAN.replace(b"cnf 3 2", header)) == read(CLEAN)


@given(
    clauses=st.lists(st.lists(st.integers(-50_000_000, 50_000_000).filter(bool), max_size=6)),
    suffix=st.sampled_from([".cnf", ".gz", ".xz", ".bz2"]),
    comment=st.text(),
)
def test_writing_and_reading_round_trip(tmp_path_factory, clauses, suffix, comment):
    path = tmp_path_factory.getbasetemp() / f"round-trip{suffix}"
    formula = Formula.from_clauses(clauses, variables=5)
    write_dimacs(formula, path, [comment])
    assert read_dimacs(path) == formula
    assert list(read_dimacs(path)) == clauses


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p edge 3 3\ne 1 2\n", "g.col:2: the file ends after 1"),
        ("p edge 3 1\ne 1 4\n", "g.col:2: an edge must join"),
        ("e 1 2\n", "g.col:1: expected 'p edge"),
    ],
)
def test_a_bad_graph_file_is_an_error_with_its_line(tmp_path, text, message):
    (tmp_path / "g.col").write_text(text)
    with pytest.raises(SweepError, match=message):
        read_graph(tmp_path / "g.col")
