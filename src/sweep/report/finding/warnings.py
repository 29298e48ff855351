"""Faults in the runs or in the config, which a reader of the verdict must know."""

from sweep.prose import counted
from sweep.report.finding.changes import changes_warnings
from sweep.report.study import Study
from sweep.stats.judge.describe import metric_warnings
from sweep.stats.judge.values import has_truth_among_numbers
from sweep.stats.tables import instances

MEMORY_FLOOR = 15 << 20


def warnings_of(study: Study) -> list[str]:
    results, outcomes, metric = study.results, study.outcomes, study.schema.metric
    notes = list(dict.fromkeys([*results.notes, *metric_warnings(metric, results.parameters)]))
    if outcomes.unread.any():
        run_id, value = results.runs[["run_id", metric.name]].iloc[outcomes.unread.argmax()]
        notes.append(
            f"{outcomes.unread.sum():,} runs have a {metric.name} that is no number, and count as "
            f"failed (run {run_id}: {value!r:.60})"
        )
    if (unmeasured := outcomes.unmeasured).any():
        notes.append(
            f"{metric.name} is missing in {counted(int(unmeasured.sum()), 'run')} that ended "
            f"well{study.by_setting(unmeasured)}; such a run counts as failed and unsolved"
        )
    is_memory = metric.name == "peak_memory" and results.launches
    if is_memory and (outcomes.values[outcomes.solved] < 2 * MEMORY_FLOOR).any():
        notes.append(
            f"peak_memory is never below about {MEMORY_FLOOR >> 20} MB, the size of the process "
            "that starts a run, so it cannot tell small runs apart"
        )
    if metric.name in results.runs and has_truth_among_numbers(results.runs[metric.name]):
        notes.append(f"some values of {metric.name} are true or false, and count as 1 and 0")
    notes += [*outcomes.limit_notes(), *outcomes.anytime_notes()]
    is_borrowed = metric.name != results.schema.metric.name and metric.goal == "max"
    if is_borrowed and metric.declared_by["goal"] == "compare.goal":
        notes.append(
            f"higher {metric.name} counts as better, as the config's goal says; see --goal"
        )
    objective = study.schema.objective
    is_by_goal = objective and metric.name in (objective.column, objective.gap_column)
    if objective and is_by_goal and not objective.goal_declared_by and results.declared.tool_goals:
        notes.append(
            f"an input may minimise or maximise, and this ranking takes a lower {objective.column} "
            "for better; set objective.goal"
        )
    notes += study.naming_notes()
    notes += changes_warnings(study, study.against) if study.against else []
    if study.by_instance is None and len(results.runs):
        notes.append(
            f"there are no tables by instance for over {instances.MOST_SETTINGS:,} settings or "
            f"{instances.MOST_CELLS:,} cells; `compare.block` names the axis of the instances"
        )
    return notes
