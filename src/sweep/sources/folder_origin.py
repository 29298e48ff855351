"""What a results folder tells of its results: their config, their programs and their logs."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sweep.jobs.files import Dependency
from sweep.jobs.plain_values import clean
from sweep.jobs.spec import LONE
from sweep.origin import ProgramFiles
from sweep.plan.model.plan import Plan
from sweep.row_fields import PROGRAM
from sweep.sources.resolved_config import resolved_config
from sweep.store.folder import Folder
from sweep.store.logs import kept_by
from sweep.store.packs import DamagedLog, Key


@dataclass(frozen=True)
class FolderOrigin:
    folder: Folder
    plan: Plan

    @property
    def place(self) -> str:
        return os.fspath(self.folder.path)

    @property
    def logs_command(self) -> str:
        return f"python -m sweep logs {shlex.quote(self.place)}"

    def config(self) -> Mapping[str, Any]:
        return resolved_config(self.plan)

    def programs(self) -> list[ProgramFiles]:
        job = self.plan.job
        shared = _with_hashes([*job.modules, *job.files])
        if not job.has_programs:
            name = job.commands[LONE].words[0] if job.commands else job.identity
            return [ProgramFiles(name, {}, job.version, shared)]
        found = [
            ProgramFiles(f"{name}@{one.build[:8]}", {PROGRAM: name}, None, _with_hashes(one.files))
            for name, one in job.commands.items()
        ]
        return found + ([ProgramFiles("shared", None, None, shared)] if shared else [])

    def file_hashes(self) -> Mapping[str, str]:
        return {clean(file.label): file.sha256 for file in self.plan.inputs}

    def log_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.folder.files("logs", ".pack"))

    def logs(self, runs: pd.DataFrame) -> Iterator[tuple[str, bytes]]:
        starts = runs["started_at"].dt.as_unit("us").astype("int64").tolist()
        ids = dict(zip(map(Key, runs["seed"].tolist(), starts), runs["run_id"], strict=True))
        for launch in self.folder.records("launches"):
            for key, kept in kept_by(self.folder, launch["id"], only=ids):
                try:
                    yield ids[key], kept.printed.marked()
                except DamagedLog:
                    continue


def _with_hashes(files: Iterable[Dependency]) -> list[str]:
    return [f"{file.label} {file.digest[:8]}" for file in files]
