from argparse import ArgumentParser, Namespace

from sweep.cli import arguments
from sweep.errors import SweepError
from sweep.launch.options import UNFINISHED, Options
from sweep.launch.start import launch
from sweep.launch.target import Target, open_target
from sweep.launcher.detection import usable_cores
from sweep.plan.changes import spelt, watched_files
from sweep.plan.grid import shown
from sweep.plan.units import spell_duration


def configure(parser: ArgumentParser) -> None:
    arguments.add_config(parser)
    add = parser.add_argument
    add(
        "--pilot", type=int, metavar="N", help="first do N runs from across the grid, and keep them"
    )
    add("--workers", type=int, metavar="N", help="give the wall time for this many workers too")


def main(args: Namespace) -> int:
    if any(number is not None and number < 1 for number in (args.pilot, args.workers)):
        raise SweepError("--pilot and --workers take a number from 1")
    if args.pilot:
        pilot = Options(args.config, args.results, args.overrides, sample=args.pilot)
        if launch(pilot) == UNFINISHED:
            return UNFINISHED
    target = open_target(args.config, args.results, args.overrides)
    plan, counts = target.plan, target.stored.counts()

    print(f"{plan.name}: job {plan.job.identity}")
    for name in plan.axes:
        values = [str(shown(value)) for value in plan.grid.values(name)]
        listed = values if len(values) <= 8 else [*values[:3], "…", *values[-2:]]
        print(f"  {name} ({len(values):,}): {', '.join(listed)}")
    if watched := watched_files(plan.job):
        print(f"results also depend on {spelt(watched)}")
    print(f"{len(plan.points):,} points × {plan.repeats:,} repeats = {plan.total:,} runs")
    print(f"{plan.total - counts['pending']:,} done, {counts['pending']:,} left")
    for note in filter(None, [*target.warnings(), target.job_change()]):
        print(f"warning: {note}")
    if counts["pending"]:
        _print_cost(target, args.workers)
    return 0


def _print_cost(target: Target, workers: int | None) -> None:
    plan, estimates = target.plan, target.estimates()
    left = target.stored.left().nonzero()[0]
    if not estimates.samples:
        most = (
            plan.limits.time and f" (at most {len(left) * plan.limits.time / 3600:,.1f} core-hours)"
        )
        print(f"cost: unknown until some runs have finished{most or ''}; try --pilot 20")
        return
    seconds = estimates.of(left)
    hours = seconds.sum() / 3600
    print(
        f"cost: about {hours:,.{1 if hours >= 1 else 3}f} core-hours, going by "
        f"{estimates.samples:,} runs on {estimates.points_seen:,} of {len(plan.points):,} points"
    )
    slurm, choices = plan.slurm, {usable_cores(): "this machine"}
    if slurm.tasks_per_node:
        at_once = min(slurm.shards, slurm.parallel or slurm.shards)
        each = max(slurm.nodes * slurm.tasks_per_node - 1, 1)
        choices[at_once * each] = f"Slurm, {at_once} × {each}"
    if workers:
        choices[workers] = "as asked"
    for count, where in choices.items():
        wall_time = max(seconds.sum() / count, seconds.max())
        print(f"wall time: about {spell_duration(wall_time)} on {count:,} workers ({where})")
