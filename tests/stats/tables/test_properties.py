"""What must hold of any sweep."""

import numpy as np
import pytest
from frames import LIMIT, by_instance, comparing, ranked, relative_row, results_of
from hypothesis import assume, given, settings
from hypothesis import strategies as st

NOT_SOLVED = ["timeout", "memout", "UNKNOWN", "error", "crash"]
RATIOS = ["mean_speedup", "median_speedup", "variance_ratio"]
values = st.integers(1, 999).map(lambda tenths: tenths / 10)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.lists(values, min_size=1, max_size=9), st.sampled_from(["total_time", "cost"]), st.data())
def test_identical_settings_have_a_ratio_of_one_whichever_runs_are_missing(costs, metric, data):
    fates = st.lists(st.sampled_from(["kept", "kept", "error", "crash"]), max_size=5)
    samples = {
        (darts, instance): [cost if fate == "kept" else fate for fate in data.draw(fates)]
        for darts in (0, 9)
        for instance, cost in enumerate(costs)
    }
    assume(any(costs[i] in samples[0, i] and costs[i] in samples[9, i] for i in range(len(costs))))
    unfinished = {key: [run for run in runs if run in costs] for key, runs in samples.items()}
    found = relative_row(results_of(unfinished, metric=metric))
    assume("too few runs pair" not in found["note"])
    assert (found["mean_speedup"], found["median_speedup"], found["mean_difference"]) == (1, 1, 0)
    for name in (ratio + end for ratio in RATIOS for end in ("", "_low", "_high")):
        assert np.isnan(found[name]) or found[name] == pytest.approx(1)
    ranks = {row["rank"] for row in ranked(results_of(unfinished, metric=metric)).values()}
    assert ranks == {1}


@settings(max_examples=150)
@given(
    st.sampled_from([("total_time", "min"), ("nodes", "min"), ("accuracy", "max")]),
    st.sampled_from([LIMIT, None]),
    st.integers(1, 3),
    st.data(),
)
@pytest.mark.slow
def test_making_a_run_worse_never_improves_its_setting(study, limit, instances, data):
    metric, goal = study
    sign = 1 if goal == "min" else -1
    runs = st.lists(st.one_of(values, values, st.sampled_from(NOT_SOLVED)), min_size=1, max_size=3)
    samples = {(darts, i): data.draw(runs) for darts in (0, 5, 9) for i in range(instances)}
    changed = samples[9, 0]
    if isinstance(changed[0], str):
        worse = data.draw(st.sampled_from(NOT_SOLVED))
    else:
        beyond = values.map(lambda other: sign * max(sign * other, sign * changed[0]))
        worse = data.draw(st.one_of(beyond, st.sampled_from(NOT_SOLVED)))

    both = [
        comparing(results_of(own, metric=metric, run_limit=limit), goal=goal)
        for own in (samples, samples | {(9, 0): [worse, *changed[1:]]})
    ]
    before, after = map(ranked, both)
    assert sign * after[9]["score"] >= sign * before[9]["score"] - 1e-9
    assert after[9]["solved"] <= before[9]["solved"]
    assert after[9]["rank"] is None or after[9]["rank"] >= before[9]["rank"]


@pytest.mark.slow
def test_every_printed_bound_holds_against_the_runs_left_to_finish():
    draws, checked = np.random.default_rng(0), 0
    for _ in range(250):
        metric = draws.choice(["wall_time", "wall_time", "cpu_time", "total_time", "solve_time"])
        shape = (2, draws.integers(1, 4), draws.integers(1, 4))
        wall = draws.lognormal(np.log(LIMIT) - draws.permutation([0, 2])[:, None, None], 1, shape)
        true = wall if metric == "wall_time" else wall * draws.uniform(0.01, 1, shape)
        seen = true.astype(object)
        seen[wall > LIMIT] = "timeout"
        mishaps = draws.random(shape) < 0.05
        seen[mishaps] = draws.choice(NOT_SOLVED[1:], mishaps.sum())
        found, truth = (
            relative_row(results_of(by_instance(d0=old, d9=new), metric=metric), par=par)
            for (old, new), par in ((seen.tolist(), draws.choice([1, 1, 2])), (true.tolist(), 1))
        )
        for centre in ("mean", "median"):
            if direction := {"lower": 1, "upper": -1}.get(found[f"{centre}_bound"]):
                name = f"{centre}_speedup"
                assert direction * truth[name] >= direction * found[name] - 1e-9
                checked += 1
    assert checked > 40
