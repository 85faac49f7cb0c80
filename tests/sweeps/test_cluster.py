"""Sweeps in real processes, some of which are killed."""

import os
import subprocess
import sys
import time

import psutil
import pytest
from pandas.testing import assert_frame_equal

import abm
from abm.engine.progress import listening
from abm.sweeps import sweep as sweep_module

STUDY = {
    "scenario": {"network": {"generator": "barabasi_albert_graph", "args": {"n": 12, "m": 2}}},
    "replications": 8,
    "vary": {"network.coupling": [0.05, 0.1, 0.2]},
}

# It has no `if __name__ == "__main__"`, as most users' scripts have none.
DIES_AFTER_TEN_RUNS = f"""
import os, signal, psutil, abm
from abm.engine.progress import listening

def die(stage, share):
    if stage.startswith("10 of"):
        print(*(child.pid for child in psutil.Process().children()), flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

with listening(die):
    abm.sweep({STUDY!r}, out="out", workers=1)
"""


@pytest.fixture(scope="module")
def local():
    before = os.environ.get("OMP_NUM_THREADS")
    results = abm.sweep(STUDY, workers=1)
    assert os.environ.get("OMP_NUM_THREADS") == before
    assert (len(results.runs), results.failed) == (24, 0)
    return results


def assert_same(results, expected):
    assert_frame_equal(results.runs, expected.runs, check_exact=True)
    assert_frame_equal(results.nodes, expected.nodes, check_exact=True)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
@pytest.mark.lowest
def test_two_workers_give_the_local_results_although_one_is_killed(local, scheduler, tmp_path):
    with scheduler() as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        workers = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]

        def kill_one(stage, share):
            if stage.startswith("8 of"):
                workers[0].kill()

        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            with listening(kill_one):
                results = abm.sweep(STUDY, scheduler=cluster.scheduler_address)
            wait_until(lambda: len(cluster.scheduler.workers) == 1)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same(results, local)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.skipif(sys.platform == "win32", reason="There is no SIGKILL.")
def test_a_killed_sweep_resumes_and_repeats_no_run(local, scheduler, tmp_path):
    (tmp_path / "script.py").write_text(DIES_AFTER_TEN_RUNS)
    killed = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert killed.returncode == -9, killed.stderr
    children = [int(pid) for pid in killed.stdout.split()]
    wait_until(lambda: children and all(map(has_ended, children)))

    so_far = abm.read_results(tmp_path / "out")
    assert (len(so_far.runs), len(so_far.nodes)) == (10, 120)
    assert "not complete" in so_far.warnings[0]

    with scheduler(workers=1) as cluster:
        results = abm.sweep(STUDY, out=tmp_path / "out", scheduler=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count == 14
    assert results.reused == 10
    assert_same(results, local)


@pytest.mark.slow
def test_a_run_that_kills_four_workers_fails_alone_and_is_tried_again(
    local, scheduler, tmp_path, monkeypatch
):
    perform, deaths = sweep_module.perform, tmp_path / "deaths"

    def deadly(inputs, **options):
        if inputs.run == 5:
            with deaths.open("a") as record:
                record.write("x")
            os._exit(1)
        return perform(inputs, **options)

    with monkeypatch.context() as patch:
        patch.setattr(sweep_module, "perform", deadly)
        results = abm.sweep(STUDY, out=tmp_path / "out", workers=1)
    assert deaths.read_text() == "xxxx"
    errors = results.runs["error"].dropna()
    assert list(errors.index) == [5] and "died" in errors[5]

    with scheduler(workers=1) as cluster:
        results = abm.sweep(STUDY, out=tmp_path / "out", scheduler=cluster.scheduler_address)
    assert results.reused == 23
    assert_same(results, local)
