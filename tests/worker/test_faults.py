import os
import random
import resource
import signal
import subprocess
import sys
import time

import pytest
from harness import SWEEP, Running, alive, comparable, mpiexec, signal_all, slowly_over_mpi, until

KILLS = int(os.environ.get("SWEEP_KILLS", 8))  # for each transport


def stalled(lab, launcher, **keys):
    """A sweep of 12 runs with four results stored and two runs under way."""
    lab.config("counted_gate", params={"free": 4}, grid={"x": {"count": 12}}, **keys)
    running = lab.start("run", "s.yaml", *["--workers", 2] * (not launcher), launcher=launcher)
    until(lambda: lab.journalled() == 4 and len(lab.calls()) == 6)
    return running


@slowly_over_mpi
@pytest.mark.parametrize(
    ("number", "whom"),
    [
        (signal.SIGTERM, "all"),
        (signal.SIGINT, "top"),
        (signal.SIGUSR1, "rank"),
        (signal.SIGTERM, "worker"),
        (signal.SIGUSR1, "runner"),
    ],
)
@pytest.mark.slow
def test_a_stop_signal_keeps_results_and_leaves_the_rest_pending(lab, launcher, number, whom):
    running = stalled(lab, launcher)
    tree, roles = running.tree(), running.roles()
    everyone = roles["runner"] + roles["worker"] + roles["rank"]
    signal_all({"all": everyone, "top": tree[:1]}.get(whom) or roles[whom][-1:], number)
    assert running.wait() == 75, running.output
    assert "run the same command again" in running.output
    assert not alive(tree)
    assert list(lab.runs()["status"]) == ["ok"] * 4


@pytest.mark.slow
def test_a_run_that_returns_early_on_a_stop_signal_stays_pending(lab):
    lab.config("polite", params={"x": 1})
    running = lab.start("run", "s.yaml")
    until(lab.calls)
    roles = running.roles()
    signal_all(roles["worker"] + roles["runner"], signal.SIGTERM)
    assert running.wait() == 75
    assert lab.runs().empty


@pytest.mark.slow
def test_sigint_inside_the_solver_is_a_stop_and_not_an_error(lab):
    lab.write("s.yaml", "job: darts\nparams: {colors: 11, cliques: 3}")
    running = lab.start("run", "s.yaml")
    [runner] = until(lambda: running.roles()["runner"])
    until(lambda: sum(runner.cpu_times()[:2]) > 2.5)
    runner.send_signal(signal.SIGINT)
    assert running.wait() == 75
    assert lab.runs().empty


@slowly_over_mpi
@pytest.mark.slow
def test_after_the_master_is_killed_nothing_lives_on_and_nothing_is_lost(lab, launcher):
    running = stalled(lab, launcher)
    tree = running.tree()
    running.roles()["rank"][0].kill()
    until(lambda: not alive(tree))
    assert len(lab.runs()) == 4
    lab.write("go", "")
    lab.run(launcher=launcher)
    assert (len(lab.runs()), len(lab.calls())) == (12, 14)


@slowly_over_mpi
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.slow
def test_a_dead_or_silent_workers_run_goes_to_another(lab, launcher, number):
    running = stalled(lab, launcher, limits={"silence": 4})
    tree = running.tree()
    role = "rank" if launcher and number == signal.SIGSTOP else "worker"
    running.roles()[role][-1].send_signal(number)
    lab.write("go", "")
    assert running.wait() == 0, running.output
    assert "its runs go to others" in running.output
    assert list(lab.runs()["status"]) == ["ok"] * 12
    until(lambda: not alive(tree))


@pytest.mark.slow
def test_a_suspended_sweep_has_no_time_outs(lab):
    running = stalled(lab, [], limits={"time": 6, "silence": 4})
    tree = running.tree()
    signal_all(tree, signal.SIGSTOP)
    time.sleep(6.5)
    signal_all(tree, signal.SIGCONT)
    time.sleep(0.3)
    lab.write("go", "")
    assert running.wait() == 0
    assert list(lab.runs()["status"]) == ["ok"] * 12


@pytest.mark.parametrize(
    ("rank", "victim"),
    [(0, "launch.session.provenance"), (0, "launch.session.Recording"), (1, "launch.start.relay")],
)
@pytest.mark.slow
def test_an_exception_in_a_rank_ends_the_job_with_its_traceback(lab, rank, victim):
    lab.config("square", grid={"x": [1]})
    script = f"""
        import os, sys, sweep.launch.session, sweep.launch.start
        if os.environ["PMI_RANK"] == "{rank}":
            sweep.{victim} = lambda *_: 1 / 0
        sys.exit(sweep.run("s.yaml"))
    """
    running = Running([*mpiexec(3), sys.executable, lab.write("broken.py", script)], lab.path)
    lab.started.append(running)
    assert running.wait() != 0
    assert f"rank {rank} on" in running.output
    assert "ZeroDivisionError" in running.output


@pytest.mark.slow
def test_a_broken_host_stops_getting_runs(lab):
    if subprocess.run("unshare --uts true", shell=True, capture_output=True).returncode:
        pytest.skip("giving a rank another host name needs `unshare --uts`")
    lab.config("needs_a_good_host", grid={"x": {"count": 100}})
    rename = (
        "import os, socket, sys; socket.sethostname('bad'); os.execv(sys.argv[1], sys.argv[1:])"
    )
    good = [*mpiexec(2), *SWEEP, "run", "s.yaml"]
    output = lab.run(launcher=[*good, ":", "-n", "1", "unshare", "--uts", SWEEP[0], "-c", rename])
    assert "runs fail on bad but succeed elsewhere" in output
    assert list(lab.runs()["status"]) == ["ok"] * 100


@pytest.mark.slow
def test_a_full_disk_stops_the_sweep_with_the_store_intact(lab):
    lab.config("misbehave", params={"how": "fine"}, grid={"x": {"count": 500}})

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    output = lab.run(code=75, preexec_fn=small_files)
    assert "The disk is full" in output
    assert "Traceback" not in output
    assert 100 < len(lab.runs()) < 500
    lab.run()
    assert list(lab.runs()["y"]) == list(range(500))


@pytest.mark.slow
@slowly_over_mpi
@pytest.mark.timeout(120 + 20 * KILLS)
def test_kills_at_random_moments_end_with_the_rows_of_an_undisturbed_sweep(lab, launcher):
    draws = random.Random(2013)
    lab.config("square", params={"pause": 0.02}, grid={"x": {"count": 20 * KILLS}}, repeats=2)
    kills, seen = 0, set()
    while kills < KILLS:
        before, running = lab.journalled(), lab.start("run", "s.yaml", launcher=launcher)
        if draws.random() < 0.75:  # or else during start-up
            until(lambda: lab.journalled() > before or running.process.poll() is not None)  # noqa: B023
        time.sleep(draws.uniform(0, 0.3))
        tree, roles = running.tree(), running.roles()
        one = [[process] for processes in roles.values() for process in processes]
        signal_all(draws.choice([tree, tree[::-1], *one]), signal.SIGKILL)
        time.sleep(draws.uniform(0, 0.1))
        tree += running.tree()
        signal_all(running.roles()["rank"] + tree[:1], signal.SIGKILL)
        running.wait()
        kills += 1
        if (lab.folder / "sweep.json").exists():
            stored = set(lab.runs()["run_id"])
            assert seen <= stored
            seen = stored
        signal_all([process for process in tree if "hydra" in str(process)], signal.SIGKILL)
        until(lambda: not alive(tree))  # noqa: B023
    assert seen
    lab.run(launcher=launcher)
    lab.run("--results", "calm", "--workers", 8)
    assert comparable(lab.runs()) == comparable(lab.runs(lab.path / "calm"))
