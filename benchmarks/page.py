"""How large report.html is, and how soon a reader can use it."""

import shutil
import time
from pathlib import Path

from measuring import SWEEP, call, configured, verdict
from playwright.sync_api import sync_playwright

COMPETITION = {"cliques": [90], "instance": {"count": 400}, "darts": {"count": 67}}
FIGURE_3 = {"cliques": {"from": 86, "to": 95}, "instance": {"count": 20}, "darts": {"count": 20}}


def page(rounds: int) -> None:
    """report.html for a competition's 26,800 runs, and for Figure 3's 160,000"""
    if not shutil.which("chromium"):
        raise RuntimeError("chromium is not installed")
    compare = {"baseline": {"darts": 0}, "metric": "total_time", "block": "instance"}
    for runs, grid, repeats in ((26_800, COMPETITION, 1), (160_000, FIGURE_3, 40)):
        with configured(":talkative", grid=grid, repeats=repeats, compare=compare) as target:
            running = call(*SWEEP, "run", *target).seconds
            writing = call(*SWEEP, "aggregate", *target).seconds
            report = Path(target[-1], "bench", "report.html")
            print(f"  {runs:,} runs: run {running:.0f} s, aggregate {writing:.0f} s")
            verdict("  MB", [report.stat().st_size / 1e6], high=20)
            steps = ("seconds to open", "until the plots are drawn", "then to open the first run")
            found = zip(*(_seconds(report) for _ in range(rounds)), strict=True)
            for step, seconds in zip(steps, found, strict=True):
                verdict(f"  {step}", seconds, high=3)


def _seconds(report: Path) -> tuple[float, float, float]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_context(offline=True).new_page()
        time.sleep(2)  # for the browser to finish starting
        started = time.perf_counter()
        tab.goto(report.as_uri())
        opened = time.perf_counter()
        tab.wait_for_selector("body.ready")
        drawn = time.perf_counter()
        tab.locator("#instances td button").nth(1).click()
        tab.wait_for_selector("dialog[open]")
        return opened - started, drawn - started, time.perf_counter() - drawn
