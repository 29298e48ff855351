"""A source's runs with all that describes them, and the copy that a results folder keeps."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sweep.errors import SweepError
from sweep.origin import ProgramFiles
from sweep.plan.model.grid import Axis, Grid
from sweep.plan.model.plan import NEWEST_FORMAT, Plan
from sweep.plan.model.serialize import freeze, outside_the_hash, thaw
from sweep.results import Results
from sweep.sources.export import write_parquet
from sweep.sources.imported.piece import Layout
from sweep.stats import grouping
from sweep.stats.judge.declared import Declared
from sweep.stats.labels import key_label
from sweep.store import columns
from sweep.store.derived import Derived
from sweep.store.facts import metadata_notes, with_facts
from sweep.store.folder import MANIFEST, require_format

COPY = "imported.parquet"
DESCRIPTION = b"sweep"  # in its metadata
NO_GRID = Grid(((),))


@dataclass(frozen=True)
class About:
    layout: Layout
    notes: Sequence[str]
    config: Mapping[str, Any]
    programs: Sequence[ProgramFiles]
    launches: Sequence[Mapping[str, Any]]
    hashes: Mapping[str, str]


@dataclass(frozen=True)
class Imported:
    """It is the `Origin` of its results."""

    path: Path  # its results folder
    plan: Plan  # which only describes the runs: its grid has each parameter's values, and no points
    table: pa.Table  # without metadata or derived measurements, and not yet judged
    about: About
    source: str | None = None  # its config, unless it was read from the folder

    @classmethod
    def in_folder(cls, path: Path) -> "Imported":
        try:
            with (path / COPY).open("rb") as file:
                table = pq.read_table(file)
            kept = json.loads(table.schema.metadata[DESCRIPTION])
            require_format(kept["plan"], path)
            plan, about = thaw(kept["plan"]), kept["about"]
            programs = [ProgramFiles(*one) for one in about["programs"]]
            about = About(**about | {"layout": Layout(**about["layout"]), "programs": programs})
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
            raise SweepError(f"{path / COPY} is damaged; aggregate its config again") from None
        plan = replace(plan, grid=grid_of(table, kept["parameters"]))
        return cls(path, plan, table.replace_schema_metadata(), about)

    def check_folder(self) -> None:
        if (self.path / MANIFEST).exists():
            raise SweepError(f"{self.path} has a sweep's own runs; give {self.source} another name")

    def keep(self) -> None:
        plan = freeze(replace(self.plan, grid=NO_GRID, format=NEWEST_FORMAT))
        plan |= outside_the_hash(self.plan)
        kept = {"plan": plan, "parameters": self.plan.names, "about": asdict(self.about)}
        table = self.table.replace_schema_metadata({DESCRIPTION: json.dumps(kept)})
        write_parquet(table, self.path / COPY)

    def read(self, lean: bool = False) -> tuple[Results, pa.Table]:
        """With their answers not yet checked; and the same runs. A `lean` frame is read-only."""
        plan, layout = self.plan, self.about.layout
        table, faults = Derived(plan).added_to(with_facts(self.table, plan))
        for fault in faults:
            raise SweepError(fault)
        table = columns.exact_in_pandas(table)
        lists = [field.name for field in table.schema if lean and pa.types.is_list(field.type)]
        runs = table.drop_columns([n for n in lists if n != "answer"]).to_pandas(split_blocks=lean)
        no_axes = {*layout.metadata, *layout.options}
        varying = [axis.names[0] for axis in plan.grid.blocks[0] if len(axis.rows) > 1]
        results = Results(
            name=plan.name,
            runs=runs,
            total=len(runs),
            parameters=plan.described_by,
            axes=tuple(name for name in varying if name not in no_axes),
            files=tuple(layout.files),
            instance=plan.instance,
            compare=plan.compare,
            expect=plan.expect,
            seed=plan.seed,
            notes=(*self.about.notes, *metadata_notes(plan)),
            launches=tuple(self.about.launches),
            together=tuple(map(tuple, layout.together)),
            instance_declared=plan.instance_declared,
            partial=tuple(layout.partial),
            display_names=plan.report.names,
            metadata=(*layout.metadata, *plan.facts),
            measures=layout.measures,
            cores=tuple(layout.cores),
            declared=Declared.by(plan, plan.job),
            origin=self,
        )
        return _with_note_on_gaps(results), table

    @property
    def place(self) -> str:
        return self.source or os.fspath(self.path)

    @property
    def logs_command(self) -> str:
        return ""

    def config(self) -> Mapping[str, Any]:
        return self.about.config

    def programs(self) -> Sequence[ProgramFiles]:
        return self.about.programs

    def file_hashes(self) -> Mapping[str, str]:
        return self.about.hashes

    def log_bytes(self) -> int:
        return 0

    def logs(self, runs: pd.DataFrame) -> Iterator[tuple[str, bytes]]:
        return iter(())


def grid_of(table: pa.Table, parameters: Sequence[str]) -> Grid:
    values = {name: pc.unique(table[name]).to_pylist() for name in parameters}
    return Grid((tuple(Axis((name,), tuple(zip(own))) for name, own in values.items()),))


def _with_note_on_gaps(results: Results) -> Results:
    """A file may leave its time-outs out. So each setting is due on each instance of its group."""
    runs, design = results.runs, results.schema.design
    groups, settings, instances = (
        grouping.codes_of(runs, (*design.by, *names))
        for names in ((), design.setting, design.block)
    )
    due = np.bincount(groups[grouping.first_rows(instances)])  # by group
    pairs = grouping.first_rows(settings * len(runs) + instances)
    examples = grouping.first_rows(settings)
    lacking = due[groups[examples]] - np.bincount(settings[pairs])  # by setting
    if not lacking.any():
        return results
    worst = int(lacking.argmax())
    is_due = (groups == groups[examples[worst]]) & ~np.isin(instances, instances[settings == worst])
    example = {name: runs[name].iloc[examples[worst]] for name in design.setting}
    example |= {name: runs[name].iloc[is_due.argmax()] for name in (*design.by, *design.block)}
    note = (
        f"{lacking.sum():,} pairs of a setting and an instance have no run, such as "
        f"{key_label(example)}. The ranking leaves those instances out, which flatters a setting "
        "whose time-outs are missing"
    )
    return replace(results, notes=(note, *results.notes))
