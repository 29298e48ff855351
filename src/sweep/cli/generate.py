from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.cli import arguments
from sweep.errors import SweepError
from sweep.jobs.function import Function
from sweep.plan.from_config import read_plan
from sweep.sat.dimacs import write_dimacs
from sweep.sat.instances import Instance
from sweep.sat.job import INSTANCE


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "config",
        metavar="CONFIG",
        nargs="?",
        help="a config of the darts job; without a config, one instance is written",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        default="instances",
        help="write the files into DIR (default: `%(default)s`)",
    )
    arguments.add_overrides(parser)


def main(args: Namespace) -> int:
    plan = read_plan(args.config or {"job": "darts"}, args.overrides)
    if plan.job.identity != "darts":
        raise SweepError(f"only the darts job generates instances, not {plan.job.identity}")
    job = Function(plan.job.target, ())
    points = (job.arguments(plan.arguments(run)) for run in range(len(plan.points)))
    instances = dict.fromkeys(Instance(*(point[name] for name in INSTANCE)) for point in points)
    generated = [instance for instance in instances if not instance.cnf]
    if not generated:
        raise SweepError("this config's instances are all files; there is nothing to generate")
    for instance in generated:
        formula = instance.build()
        path = Path(args.out, f"{instance.name()}-{formula.hash[:8]}.cnf")
        write_dimacs(formula, path, [f"colouring with planted cliques: {instance.name()}"])
        print(path)
    return 0
