"""What `stop` decided about this grid: in words, and as a table."""

from collections import Counter
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from sweep.decisions import Decision, Stopping
from sweep.prose import counted, listed
from sweep.race.messages import margin_of, standing
from sweep.report.headline import MOST_GROUPS, beyond_the_grid
from sweep.report.naming import short_labels, with_short_files
from sweep.report.table import Table, number
from sweep.report.wording import label_of, readable
from sweep.results import Results
from sweep.stats import grouping
from sweep.stats.judge import design
from sweep.stats.judge.metric import Metric
from sweep.stats.labels import key_label
from sweep.stats.tables.stopped import was_tested

VERDICTS = {"better": "better", "worse": "worse", "same": "within the tolerance", "open": "open"}


class NamedDecisions:
    """A sweep's decisions, with names for their groups and settings."""

    def __init__(self, results: Results) -> None:
        stopping, layout = results.stopping, design.design_of(results)
        assert stopping is not None and stopping.keys is not None and stopping.metric is not None
        self.results, self.stopping, self.keys = results, stopping, stopping.keys
        self.metric = Metric(*stopping.metric)
        self.texts = readable(self.keys, list(self.keys.columns), results)
        self.group_names, self.setting_names = {}, {}
        for one, key in zip(stopping.decisions, self.texts.to_dict("records"), strict=True):
            group = {name: text for name, text in key.items() if name in layout.by}
            setting = {name: text for name, text in key.items() if name not in group}
            self.group_names[one.group] = key_label(group) if group else ""
            self.setting_names[one.run_id] = label_of(setting)
        self.groups = [list(own) for _, own in groupby(stopping.decisions, lambda one: one.group)]

    def name(self, decision: Decision) -> str:
        return self.setting_names[decision.run_id]

    def short_name(self, decision: Decision) -> str:
        return self._short_names[decision.run_id]

    @cached_property
    def _short_names(self) -> dict[str, str]:
        setting = design.design_of(self.results).setting
        codes = grouping.codes_of(self.keys, setting)
        keys = with_short_files(grouping.keys_of(self.keys, setting, codes), self.results.files)
        labels = short_labels(keys, self.results.display_names)
        return {
            one.run_id: labels[n] for one, n in zip(self.stopping.decisions, codes, strict=True)
        }

    def place(self, decision: Decision) -> str:
        group = self.group_names[decision.group]
        return f"{self.name(decision)} at {group}" if group else self.name(decision)

    @property
    def reference(self) -> str:
        if self.stopping.when == "decided":
            return "baseline"
        return "leader" if self.stopping.open_comparisons else "winner"

    @property
    def score(self) -> str:
        name, par = self.metric.name, self.metric.par
        return f"mean {name}" if par in (None, 1) else f"PAR-{par:g} score in {name}"


def finding(race: NamedDecisions, ranking: pd.DataFrame, metric: Metric) -> list[str]:
    """Paragraphs. `metric` is that of the other tables."""
    stopping, results = race.stopping, race.results
    paragraphs = _against_baseline(race) if stopping.when == "decided" else _winners(race)
    paragraphs.append(" ".join([*standing(stopping), *_uncounted(stopping)]))
    paragraphs.append(
        "Each decision is what the whole grid would have given, with 95% confidence. It says "
        "nothing of other instances; the intervals in the ranking and the relative table do."
    )
    if not was_tested(results, metric):
        paragraphs.append(
            f"`stop` tested only the config's {race.score}. The other tables count runs in "
            "another way, on the runs that this left."
        )
    elif results.total > stopping.stored + stopping.pending + stopping.skipped:
        paragraphs.append("The other tables also have runs outside this grid, which did not race.")
    elif stopping.when == "best" and (further := beyond_the_grid(ranking, results)):
        paragraphs.append(further)
    return paragraphs


def _uncounted(stopping: Stopping) -> list[str]:
    if not stopping.uncounted:
        return []
    return [
        f"The tables leave out {counted(stopping.uncounted, 'stored run')} beyond those that the "
        "decisions rest on; with --set stop=null they have all."
    ]


def _against_baseline(race: NamedDecisions) -> list[str]:
    assert race.results.compare is not None
    baseline, decisions = key_label(dict(race.results.compare.baseline)), race.stopping.decisions
    sentences = [
        f"On this grid, by {race.score} against {baseline} with a tolerance of "
        f"{margin_of(race.stopping.tolerance)}:"
    ]
    for verdict, text in VERDICTS.items():
        if own := [one for one in decisions if one.verdict == verdict]:
            verb = "is" if len(own) == 1 else "are"
            sentences.append(f"{listed(map(race.place, own))} {verb} {text}, {_after(own)}.")
    return [" ".join(sentences)]


def _after(decisions: list[Decision]) -> str:
    runs = [one.runs for one in decisions]
    span = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(runs), max(runs))))
    each = " each" if len(decisions) > 1 else ""
    return f"after {span} of {max(one.runs_in_grid for one in decisions):,} runs{each}"


def _winners(race: NamedDecisions) -> list[str]:
    if len(race.groups) <= MOST_GROUPS:
        return [_in_group(race, group) for group in race.groups]
    wins = Counter(race.name(one) for one in race.stopping.decisions if one.verdict == "best")
    margin, total = margin_of(race.stopping.tolerance), len(race.groups)
    parts = [f"{name} in {count:,}" for name, count in wins.most_common()]
    sentences = []
    if parts:
        sentences.append(
            f"On this grid, the best by {race.score} to within {margin}, of {total:,} groups, is "
            f"{listed(parts)}."
        )
    if still_open := total - wins.total():
        sentences.append(f"The race is still open in {still_open:,} of {total:,} groups.")
    return [" ".join(sentences)]


def _in_group(race: NamedDecisions, group: list[Decision]) -> str:
    def having(verdict: str) -> list[Decision]:
        return [one for one in group if one.verdict == verdict and not one.is_reference]

    where = race.group_names[group[0].group]
    start = f"On this grid, at {where}," if where else "On this grid,"
    leader = next((one for one in group if one.is_reference), None)
    if leader is None:
        return f"{start} the race is open: no stretch of runs is complete yet."
    score = f"a {race.score} of {number(leader.score)} " if np.isfinite(leader.score) else ""
    basis = f"with {score}{_after([leader])}" if score else _after([leader])
    if leader.verdict == "best":
        margin = margin_of(race.stopping.tolerance)
        sentences = [f"{start} {race.name(leader)} is best to within {margin}, {basis}."]
    else:
        sentences = [f"{start} the race is open. {race.name(leader)} leads, {basis}."]
    for verdict, text in (("tied", "Tied with it"), ("open", "Still in the race")):
        if own := having(verdict):
            sentences.append(f"{text}: {listed(map(race.name, own))}.")
    if dropped := having("dropped"):
        so_far = "" if leader.verdict == "best" else " so far"
        sentences.append(f"Dropped{so_far}: {counted(len(dropped), 'setting')}, {_after(dropped)}.")
    return " ".join(sentences)


def decision_table(race: NamedDecisions) -> Table:
    decisions, reference = race.stopping.decisions, race.reference
    figures = pd.DataFrame(
        {
            "decision": [one.verdict for one in decisions],
            "runs": [one.runs for one in decisions],
            "runs_in_grid": [one.runs_in_grid for one in decisions],
            "score": [one.score for one in decisions],
            "reference_score": [one.reference_score for one in decisions],
        }
    )
    cells = pd.DataFrame(
        {
            "decision": figures["decision"],
            "after": [f"{one.runs} of {one.runs_in_grid} runs" for one in decisions],
            race.score: figures["score"],
            f"the {reference}'s on those runs": figures["reference_score"],
        }
    )
    order = np.arange(len(decisions))
    if race.stopping.when == "best":  # the last to leave come first
        order = np.lexsort(
            (
                race.metric.sign * figures["score"],
                [not one.is_reference for one in decisions],
                -figures["runs"],
                [one.group for one in decisions],
            )
        )
    keys = race.keys.rename(columns={name: f"parameter_{name}" for name in figures})
    data = pd.concat([keys, figures], axis=1).iloc[order].reset_index(drop=True)
    shown = pd.concat([race.texts, cells], axis=1).iloc[order].reset_index(drop=True)
    return Table(f"Decisions on this grid, by {race.score}", shown, _notes(race), data)


def _notes(race: NamedDecisions) -> list[str]:
    margin = margin_of(race.stopping.tolerance)
    if race.stopping.when == "decided":
        meaning = f"Same: within {margin} of the baseline. Better and worse: by more than that."
        failures = "Failed runs are left out"
    else:
        meaning = (
            f"Tied: within {margin} of the winner. Dropped: behind by more than that on its runs, "
            f"and surely not ahead by {margin} on the whole grid."
        )
        failures = "Failed runs count as unsolved"
    par = race.metric.par
    penalty = "are infinitely bad" if par is None else f"take the penalty of PAR-{par:g}"
    return [
        meaning,
        f"{failures}, and unsolved ones {penalty}.",
        "Compare the two means of a row. Other rows are of other runs.",
    ]
