"""How the commands grow with the number of runs."""

import json
from pathlib import Path

import pandas as pd
from measuring import SWEEP, call, configured

COMPARE = {"baseline": {"darts": 0}, "metric": "total_time", "by": "cliques", "block": "instance"}


def growth(rounds: int) -> None:
    """Figure 3's size and ten times that, with rows as wide as the darts job's (one round)"""
    for instances in (20, 200):
        darts = {"from": 0, "to": 4750, "step": 250}
        grid = {"cliques": {"from": 86, "to": 95}, "instance": {"count": instances}, "darts": darts}
        with configured(":lookalike", grid=grid, repeats=40, compare=COMPARE) as target:
            print(f"  {instances * 8000:,} runs")
            for what, words in (
                ("run", ["run", *target]),
                ("plan", ["plan", *target]),
                ("resume", ["run", *target]),
                ("status", ["status", target[-1]]),
                ("aggregate", ["aggregate", target[-1]]),
            ):
                usage = call(*SWEEP, *words)
                files = sum(path.is_file() for path in Path(target[-1], "bench").rglob("*"))
                print(
                    f"    {what}: {usage.seconds:.1f} s, {usage.megabytes:,.0f} MB, {files} files"
                )
            questions(Path(target[0]), Path(target[-1]))


def questions(config: Path, results: Path) -> None:
    """Of a sweep that has been run and aggregated."""
    asking = ["--set=derive={rate: conflicts / total_time}", "--set=compare.metric=rate"]
    asking += ["--set=compare.goal=max", "--set=report.subsets={hard: total_time > 400}"]
    table, source = results / "runs.csv", results / "source.yaml"
    columns = ["cliques", "instance", "darts", "repeat", "status", "answer", "total_time"]
    pd.read_parquet(results / "bench/runs.parquet", columns=columns).to_csv(table, index=False)
    keys = {"source": {"file": table.name, "parameters": columns[:3]}, "compare": COMPARE}
    source.write_text(json.dumps(keys | {"limits": {"time": 600}}))
    for what, words in (
        ("aggregate with a subset and a derived metric", [config, *asking]),
        ("aggregate of a CSV file of these runs", [source]),
    ):
        usage = call(*SWEEP, "aggregate", *words, "--results", results)
        print(f"    {what}: {usage.seconds:.1f} s, {usage.megabytes:,.0f} MB")
