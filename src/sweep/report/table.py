"""Tables as CSV, Markdown, LaTeX and plain text. In each, names and messages stay text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sweep.store.atomic import replacing

LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "≈": r"$\approx$",
    "×": r"$\times$",
    "ρ": r"$\rho$",
    "–": "--",
}


@dataclass(frozen=True)
class Table:
    """`cells` is for people; `data`, if given, is the same at full precision for the CSV."""

    title: str
    cells: pd.DataFrame
    notes: Sequence[str] = ()
    data: pd.DataFrame | None = None
    breaks: Sequence[int] = ()  # the rows that start a new group

    @property
    def header(self) -> list[str]:
        return [str(name) for name in self.cells.columns]

    @property
    def exact(self) -> pd.DataFrame:
        """Return what the CSV file holds."""
        return self.cells if self.data is None else self.data

    def rows(self, most: int | None = None) -> list[list[str]]:
        return [[cell(value) for value in row] for row in self.cells[:most].itertuples(index=False)]

    def text(self, most: int = 200, place: str | None = None) -> str:
        """`place` is where the rows after the first `most` are."""
        rows = [self.header, *([_one_line(c) for c in row] for row in self.rows(most))]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
        if len(self.cells) > most:
            where = f", in {place}" if place else ""
            lines.append(f"and {len(self.cells) - most:,} more rows{where}")
        return "\n".join([self.title, *lines, *self.notes])

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            return f"| {' | '.join(map(_markdown, cells))} |"

        rule = "|" + " --: |" * len(self.header)
        body = "\n".join([line(self.header), rule, *map(line, self.rows())])
        return "\n\n".join([_markdown(self.title), body, *map(_markdown, self.notes)]) + "\n"

    def latex(self) -> str:
        """Return a booktabs tabular, to \\input into a table environment."""

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        body = [
            rf"\addlinespace {line(row)}" if number in self.breaks else line(row)
            for number, row in enumerate(self.rows())
        ]
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        top = [begin, r"\toprule", line(self.header)]
        table = "\n".join([*top, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"])
        notes = "".join(f"\n\\par{{\\footnotesize {_latex(note)}}}" for note in self.notes)
        return f"% {_latex(self.title)}\n{table}{notes}\n"

    def csv(self) -> str:
        safe = self.exact.rename(columns=_no_formula)
        for position, kind in enumerate(safe.dtypes):
            if not pd.api.types.is_numeric_dtype(kind):
                safe.isetitem(position, safe.iloc[:, position].map(_no_formula))
        text: str = safe.to_csv(index=False, lineterminator="\n")
        return text


def write_table(table: Table, stem: str | Path) -> list[Path]:
    """Write stem.csv, stem.md and stem.tex."""
    written = []
    for suffix, text in ((".csv", table.csv()), (".md", table.markdown()), (".tex", table.latex())):
        written.append(Path(f"{stem}{suffix}"))
        with replacing(written[-1]) as temporary:
            temporary.write_text(encodable(text), encoding="utf-8")
    return written


def encodable(text: str) -> str:
    """Spell out the bytes of a file name that is not UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else number(value)
    return "" if value is None or value is pd.NA else str(value)


def number(value: float) -> str:
    """Spell a number with three significant digits."""
    if value == 0 or not 1e-3 <= abs(value) < 1e7:
        return f"{value:.3g}"
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text)


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*|<>&~$!#]|(?<!\w)_|_(?!\w)|\](?=[(\[])", r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    def one(character: str) -> str:
        # pdflatex stops at a character that it has no glyph for.
        known = character.isascii() or ("À" <= character <= "ÿ" and character not in "ÐÞðþ")
        return LATEX.get(character, character if known else f"{{[}}U+{ord(character):04X}{{]}}")

    # TeX sets two hyphens as a dash.
    return "{}".join("".join(map(one, part)) for part in re.split("(?<=-)(?=-)", _one_line(text)))


def _no_formula(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
