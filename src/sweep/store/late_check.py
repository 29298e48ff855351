"""A checker's verdict on a stored run, from the output and files that were kept of it."""

import tempfile
from functools import cached_property
from pathlib import Path

from sweep.jobs import checker
from sweep.jobs.command import stdout_beside
from sweep.jobs.log import STDOUT
from sweep.jobs.run_warnings import NOT_CHECKED, STREAMS_CHECKED, add_warning
from sweep.jobs.words import values_of
from sweep.plan.model.plan import Plan
from sweep.row_fields import CHECKED, column_of
from sweep.store.logs import Kept
from sweep.store.packs import DamagedLog
from sweep.store.reread import Fields


class LateCheck:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def add_verdict(self, fields: Fields, kept: Kept | None, has_streams: bool) -> bool:
        """Whether the checker got to see the run. As after a run, that takes a code of success."""
        exit_code = fields.get(self._column("exit_code"))
        if exit_code not in self.plan.job.command_of(fields).success:
            return False
        try:
            obstacle = self._obstacle(fields, kept)
            if kept and not obstacle:
                self._check(fields, kept)
        except DamagedLog:
            obstacle = "its files are damaged"
        except checker.CheckerFailed as failure:
            if fields["status"] == "ok":
                fields["status"], fields["error"] = "error", str(failure)
        is_failed = fields.get(self._column("wrong_answer")) or fields["status"] == "error"
        if is_failed and not (obstacle or has_streams):
            add_warning(fields, STREAMS_CHECKED)
        if obstacle:
            add_warning(fields, NOT_CHECKED, obstacle)
        return not obstacle

    def _obstacle(self, fields: Fields, kept: Kept | None) -> str | None:
        if kept is None:
            return "its log is missing"
        if kept.printed.left_out:
            return "its log was cut at limits.output"
        if kept.not_kept():
            return "some of its files were not kept"
        return None if fields["run_id"] in self._runs else "it was not in the grid"

    def _check(self, fields: Fields, kept: Kept) -> None:
        point = self.plan.arguments(self._runs[fields["run_id"]])
        measured = {name: fields.get(self._column(name)) for name in ("answer", "wrong_answer")}
        with tempfile.TemporaryDirectory(prefix="sweep-") as scratch:
            outdir = Path(scratch, "outdir")
            kept.copy_files(outdir)
            Path(stdout_beside(str(outdir))).write_bytes(kept.printed.of_stream(STDOUT).start)
            values = values_of(point, fields["seed"], fields["repeat"], str(outdir))
            checker.check(self.plan.job, values, measured, fields["run_limit"])
        fields |= {self._column(name): measured[name] for name in ("wrong_answer", CHECKED)}

    def _column(self, measurement: str) -> str:
        return column_of(measurement, self.plan.names)

    @cached_property
    def _runs(self) -> dict[str, int]:
        return {run_id: run for run, run_id in enumerate(self.plan.run_ids())}
