import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.cli import new_config
from sweep.plan.syntax.units import spell_core_time
from sweep.prose import counted
from sweep.starter.config import starter_config


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "programs",
        metavar="PROGRAM",
        nargs="+",
        help="a program, with any arguments in quotes, as in 'cadical --plain'; the first is the "
        "baseline. Or one function, as file.py:function",
    )
    add(
        "--inputs",
        metavar="GLOB",
        nargs="+",
        action="extend",
        default=[],
        help="the instances: glob patterns, files or folders",
    )
    new_config.add_out(parser)


def main(args: Namespace) -> int:
    out: Path = args.out
    new_config.refuse_to_overwrite(out)
    starter = starter_config(args.programs, args.inputs, out)
    new_config.write(out, starter.text)
    print(starter.text)
    for warning in starter.warnings:
        print(f"warning: {warning}")
    runs, config = starter.plan.total, shlex.quote(str(out))
    most = spell_core_time(runs * (starter.plan.limits.longest_run or 0))
    print(f"Wrote {out}: {counted(runs, 'run')}, at most {most}. Next:")
    print(f"  sweep run {config}\n  sweep aggregate {config}")
    return 0
