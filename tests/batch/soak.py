"""A seeded soak on the three-node Slurm: many faults, and no command after `submit`.

It ends by comparing the rows with those of an undisturbed sweep. `make soak` runs it, as root.
"""

import argparse
import contextlib
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
import three_nodes
from clusters import LIBRARIES, ClusterLab
from harness import comparable, until
from slow_disk import slow_disk

# Runs are slow until the faults are over, so that the sweep outlasts them however long they take.
JOB = """
    import os, time
    def f(x: int, seed: int):
        started = time.monotonic()
        print(x)
        time.sleep(0 if os.path.exists("calm") else 0.5)
        return {"y": x * x, "drawn": seed % 1000, "own_time": time.monotonic() - started}
"""
SHARDS = 3
WEIGHTS = {"power cut": 1, "killed rank": 3, "pre-emption": 1.5, "wall-time end": 2.5, "stall": 0.5}
MOST_CLOCK_ERROR = 0.1


class Soak:
    def __init__(self, lab, seed, first_stall):
        self.lab, self.draws, self.first_stall = lab, random.Random(seed), first_stall

    def working(self):
        """The jobs that have stored a run since they last started, by their own ids."""
        listed = self.lab.slurm("squeue", "-h", "--states=R", "-p", "grace", "-o", "%A %i %S %N")
        found = {}
        for number, job, start, nodes in map(str.split, listed.splitlines()):
            since = time.mktime(time.strptime(start, "%Y-%m-%dT%H:%M:%S"))
            for record in self.lab.folder.glob("launches/*.json"):
                journal = self.lab.folder / "journal" / f"{record.stem}.log"
                with contextlib.suppress(FileNotFoundError):
                    status = journal.stat()
                    is_live = status.st_mtime > max(since, time.time() - 2) and status.st_size > 99
                    if is_live and f'"slurm_job_id": "{number}"' in record.read_text():
                        found[number] = job, nodes
        return found

    def strike(self, kind):
        working = until(self.working, 600, pause=0.5)
        number = self.draws.choice(sorted(working))
        job, nodes = working[number]
        node = self.draws.choice(self.lab.slurm("scontrol", "show", "hostnames", nodes).split())
        if kind == "power cut":
            self.lab.cluster.cut(node)
            time.sleep(self.draws.uniform(0.5, 5))
            self.lab.cluster.boot(node)
        elif kind == "killed rank":
            ranks = [p for (own, _), p in sorted(self.lab.ranks().items()) if own == number]
            if not ranks:
                return self.strike(kind)
            with contextlib.suppress(psutil.NoSuchProcess):
                self.draws.choice(ranks).kill()
        elif kind == "stall":  # of the results folder, for all shards
            seconds, self.first_stall = self.first_stall or self.draws.uniform(1, 30), None
            gate = self.lab.write("stall", "")
            time.sleep(seconds)
            gate.unlink()
            return f"{seconds:.0f} s"
        elif kind == "pre-emption":
            flags = ["--partition=high", f"--nodelist={node}", "--exclusive", "--output=/dev/null"]
            self.lab.slurm("sbatch", *flags, "--wrap=true")
        else:  # the signal that Slurm sends when the wall time nears
            self.lab.slurm("scancel", "--signal=USR1", job)
        time.sleep(self.draws.uniform(0.5, 3))
        return f"job {job}, {node}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2013)
    parser.add_argument("--first-stall", type=float, default=600, metavar="SECONDS")
    parser.add_argument("--mpi", choices=list(LIBRARIES), default="mpich")
    args = parser.parse_args()
    if problem := three_nodes.why_not():
        parser.error(f"the cluster cannot start: {problem}")
    lab = ClusterLab(Path(tempfile.mkdtemp(prefix="soak.")), three_nodes.Cluster.start(cpus=4))
    print(f"in {lab.path}, with Slurm's logs in {lab.cluster.state}", flush=True)
    try:
        return soak(lab, args)
    finally:
        lab.cluster.stop()


def soak(lab, args):
    lab.use(args.mpi)
    slurm = {"nodes": 2, "tasks_per_node": 2, "shards": SHARDS, "partition": "grace", "time": "12h"}
    slurm["requeue"] = 10 * args.faults
    lab.job(JOB, grid={"x": {"count": 300 * args.faults}}, limits={"silence": 5}, slurm=slurm)
    slow = slow_disk(lab.path, str(lab.folder))
    lab.submit(**{name: slow[name] for name in ("LD_PRELOAD", "SLOW_PART", "SLOW_GATE")})
    started, faults = time.monotonic(), Soak(lab, args.seed, args.first_stall)
    kinds = faults.draws.choices(list(WEIGHTS), list(WEIGHTS.values()), k=args.faults)
    for number, kind in enumerate(kinds, start=1):
        where = faults.strike(kind)
        print(f"{time.monotonic() - started:6.0f} s  {number:3}  {kind}: {where}", flush=True)
    lab.write("calm", "")
    lab.drained(900)

    lab.run("--results", "undisturbed")
    rows, expected = lab.runs(), lab.runs(lab.path / "undisturbed")
    same = comparable(rows) == comparable(expected)
    print(dict(Counter(kinds)), f"in {(time.monotonic() - started) / 60:.0f} min")
    print(f"{len(rows):,} of {len(expected):,} rows; the same as undisturbed: {same}")
    error = (rows["wall_time"] - rows["own_time"]).abs().max()
    print(f"wall_time differs from the job's own clock by at most {error:.3f} s")
    return 0 if same and error <= MOST_CLOCK_ERROR else 1


if __name__ == "__main__":
    sys.exit(main())
