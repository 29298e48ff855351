"""Telling a run's outputs from its inputs, by watching which files runs write to."""

import os
from collections.abc import Iterable

from sweep.jobs import files
from sweep.jobs.files import Dependency, Stamp
from sweep.jobs.fingerprint import stored_parts
from sweep.jobs.spec import JobSpec
from sweep.plan.fingerprint.file_references import is_too_large, pieces_of, references_in
from sweep.plan.model.plan import Plan
from sweep.prose import first_few


def unwatched_notes(job: JobSpec, rewritten: Iterable[str]) -> list[str]:
    """On rewritten files, until the config says that they are outputs."""
    confirmed = {piece for text in job.verbatim for piece in pieces_of(text)}
    labels = sorted(set(rewritten) - confirmed)
    if not labels:
        return []
    return [
        f"{first_few(labels)} changed while runs went on, so it counts as their output and is not "
        f"watched. Confirm that with {{text: {min(labels)}}}; if it is an input, these results mix "
        "its contents, so start afresh with it under `depends`"
    ]


class OutputWatch:
    """Sees which referenced files are written to, from now on."""

    def __init__(self, plan: Plan) -> None:
        self._digests = stored_parts(plan.job.fingerprint.parts)
        own = (file for command in plan.job.commands.values() for file in command.files)
        # Runners check these, and stop the sweep.
        checked = {file.path for file in (*plan.job.files, *own)}
        self._stamps = {
            reference: _stamp(reference.path)
            for reference in references_in(plan)
            if reference.path not in checked
            and (reference.label in self._digests or not os.path.exists(reference.path))
        }

    def written(self) -> tuple[list[str], list[str]]:
        """Since the last call: origins whose files runs make, and labels whose content has changed.

        A file that was missing or empty can have been no input.
        """
        made: dict[str, None] = {}
        rewritten: dict[str, None] = {}
        for reference, before in list(self._stamps.items()):
            if reference.origin in made or (now := _stamp(reference.path)) == before:
                continue
            if before is None or before[0] == 0:
                made[reference.origin] = None
            elif now is None or _digest(reference.path) != self._digests.get(reference.label):
                rewritten[reference.label] = None
            else:
                self._stamps[reference] = now
        if made or rewritten:
            self._stamps = {
                reference: stamp
                for reference, stamp in self._stamps.items()
                if reference.origin not in made and reference.label not in rewritten
            }
        return list(made), list(rewritten)


def _stamp(path: str) -> Stamp | None:
    try:
        return files.stamp_of(path)
    except (OSError, ValueError):
        return None


def _digest(path: str) -> str | None:
    try:
        return None if is_too_large(path) else Dependency.read("", path).digest
    except OSError:
        return None
