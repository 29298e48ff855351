"""What `aggregate` is given: sweeps, and results from elsewhere."""

import os
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

from sweep.errors import SweepError
from sweep.execute.progress_line import say
from sweep.launch.target import Location, current_plan, sweeps_at
from sweep.plan.build.resume import with_report
from sweep.plan.syntax.keys import keys_of
from sweep.plan.syntax.sections import Compare, LayoutKeys
from sweep.sources.imported.config import has_source, read_source
from sweep.sources.imported.copy import Imported
from sweep.sources.load import sweeps_under
from sweep.store.folder import Folder


def sweeps_to_report(
    path: str, results: Location | None, overrides: Sequence[str]
) -> list[Folder | Imported]:
    if has_source(path):
        return [read_source(path, results, overrides)]
    if os.path.isfile(path):
        return [_under_overrides(sweeps_at(path, results, overrides)[0], overrides)]
    if results is not None:
        raise SweepError(f"--results goes with a config, but {path} is no file")
    return [
        replace(one, chosen=with_report(one.plan(), overrides))
        if isinstance(one, Folder)
        else replace(one, plan=with_report(one.plan, overrides))
        for one in sweeps_under(path)
    ]


def earlier_sweep(path: str, results: Location | None) -> Folder | Imported:
    first, *more = sweeps_to_report(path, results if os.path.isfile(path) else None, ())
    if more:
        raise SweepError(f"{path} holds several sweeps; choose one, such as {first.path}")
    return first


def _under_overrides(folder: Folder, overrides: Sequence[str]) -> Folder:
    """It notes a --set that narrows the grid, and refuses one without effect."""
    shown, plan = current_plan(folder), folder.plan()
    if not (shown and overrides):
        return folder
    if plan.limits != shown.limits and any(one.startswith("limits") for one in overrides):
        say(
            "warning: --set limits has no effect on stored runs, each of which has its own limit; "
            f"to judge them at a lower one, make {folder.path} the `source` of another config"
        )
    if plan.slurm != shown.slurm and any(one.startswith("slurm") for one in overrides):
        say("warning: --set slurm has no effect on a report")
    set_names = {one.partition("=")[0].strip().removeprefix("grid."): one for one in overrides}
    ignored = [n for n in plan.partial if all(n in own for own in plan.grid.unused.values())]
    for name in [name for name in ignored if name in set_names and name not in shown.names]:
        keys = {key: f"compare.{key}" for key in keys_of(Compare)}
        hint = keys.get(name) or next(iter(get_close_matches(name, shown.names)), None)
        raise SweepError(
            f"--set {set_names[name]} has no effect, since no program uses {name}; "
            + (f"did you mean {hint}?" if hint else "--where selects by a result or by metadata")
        )
    shaping = {*plan.names, "repeats", *keys_of(LayoutKeys)} if plan.total < shown.total else ()
    narrowed = [one for name, one in set_names.items() if name.partition(".")[0] in shaping]
    return replace(folder, narrowed_by=f"with {' and '.join(narrowed)}" if narrowed else None)
