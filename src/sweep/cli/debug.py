import json
import os
import shlex
import sys
import traceback
from argparse import ArgumentParser, Namespace

from sweep.cli import arguments
from sweep.errors import SweepError
from sweep.jobs import calling
from sweep.jobs.command import Program
from sweep.jobs.function import Function
from sweep.launch.target import open_target
from sweep.plan.runs import seed_of


def configure(parser: ArgumentParser) -> None:
    arguments.add_config(parser)
    parser.add_argument("run_id", metavar="RUN_ID", help="or enough of its start to be unique")
    parser.add_argument("--pdb", action="store_true", help="open the debugger on an exception")


def main(args: Namespace) -> int:
    plan = open_target(args.config, args.results, args.overrides).plan
    runs = [run for run, run_id in enumerate(plan.run_ids()) if run_id.startswith(args.run_id)]
    if len(runs) != 1:
        raise SweepError(f"{len(runs)} runs of {plan.name} have an id that starts {args.run_id!r}")
    job, point = plan.job, plan.parameters(runs[0])
    seed, repeat = seed_of(plan.run_id(runs[0])), runs[0] // len(plan.points)
    print(f"run {plan.run_id(runs[0])}: {plan.label(runs[0])} seed={seed}", file=sys.stderr)

    try:
        call: calling.Call
        if job.command:
            call = Program(job.command, lambda piece, _: os.write(2, piece))
            words = call.words(point, seed, repeat)
            print(f"cd {shlex.quote(job.folder)} && {shlex.join(words)}", file=sys.stderr)
            os.chdir(job.folder)
        else:
            call = Function(job.target, job.import_path)
        print(json.dumps(call(point, seed, repeat), indent=1))
    except calling.Failure as failure:
        print(f"{failure.status}: {failure}", file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        if args.pdb:
            import pdb

            pdb.post_mortem()
        return 1
    return 0
