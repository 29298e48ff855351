"""What `aggregate` prints: the finding, the main table and the footnotes."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from sweep.report.finding.parts import Finding
from sweep.report.layout import main_tables
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.stats.judge.describe import HEADING, schema_lines

MOST_ROWS = 12


def terminal_text(study: Study, finding: Finding, tables: Mapping[str, Table]) -> str:
    main = {name: tables[name] for name in main_tables(study) if name in tables}
    blocks = ["\n".join([finding.sentence, *(f"  - {fact}" for fact in finding.facts)])]
    doubts = [f"warning: {warning}" for warning in finding.warnings]
    blocks.append("\n".join([*doubts, *(f"note: {note}" for note in finding.notes)]))
    if finding.table:
        blocks.append(_shortened(finding.table, "report.html", finding.notes))
        # The first rows of a longer table would be those of one group alone.
        main = {name: table for name, table in main.items() if len(table.cells) <= MOST_ROWS}
    blocks += [_shortened(one, f"tables/{name}.md", finding.notes) for name, one in main.items()]
    blocks.append(" ".join(finding.footnotes))
    blocks.append("\n  ".join([HEADING, *schema_lines(study.schema)]))
    if others := [name for name in tables if name not in main]:
        blocks.append(f"More tables: {', '.join(others)}.")
    return "\n\n".join(filter(None, blocks))


def _shortened(table: Table, place: str, said: Collection[str]) -> str:
    notes = [note for note in table.notes if note not in said]
    return replace(table, notes=notes).text(MOST_ROWS, place)
