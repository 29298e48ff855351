"""What `stop` has decided, with names for its groups and settings."""

from functools import cached_property
from itertools import groupby

from sweep.decisions import Decision
from sweep.report.naming import short_labels, with_short_files
from sweep.report.wording import readable
from sweep.results import Results
from sweep.stats import grouping
from sweep.stats.labels import key_label


class NamedDecisions:
    def __init__(self, results: Results) -> None:
        stopping, design = results.stopping, results.schema.design
        assert stopping is not None and stopping.keys is not None and stopping.metric is not None
        self.results, self.stopping, self.keys = results, stopping, stopping.keys
        self.metric = stopping.metric
        self.texts = readable(self.keys, list(self.keys.columns), results)
        self.group_keys = {
            one.group: {name: text for name, text in key.items() if name in design.by}
            for one, key in zip(stopping.decisions, self.texts.to_dict("records"), strict=True)
        }
        self.groups = [list(own) for _, own in groupby(stopping.decisions, lambda one: one.group)]

    def name(self, decision: Decision) -> str:
        return self._names[decision.run_id]

    def group_name(self, decision: Decision) -> str:
        return key_label(key) if (key := self.group_keys[decision.group]) else ""

    @cached_property
    def _names(self) -> dict[str, str]:
        setting = self.results.schema.design.setting
        codes = grouping.codes_of(self.keys, setting)
        keys = with_short_files(grouping.keys_of(self.keys, setting, codes), self.results.files)
        labels = short_labels(keys, self.results.display_names)
        return {
            one.run_id: labels[n] for one, n in zip(self.stopping.decisions, codes, strict=True)
        }

    def place(self, decision: Decision) -> str:
        group = self.group_name(decision)
        return f"{self.name(decision)} at {group}" if group else self.name(decision)

    @property
    def reference(self) -> str:
        if self.stopping.when == "decided":
            return "baseline"
        return "leader" if self.stopping.open_comparisons else "winner"

    @property
    def score(self) -> str:
        name = self.results.display_names.get(self.metric.name, self.metric.name)
        par = self.metric.par
        return f"mean {name}" if par in (None, 1) else f"PAR-{par:g} score in {name}"
