"""Results do not depend on where the work runs, or on what is killed meanwhile."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from pandas.testing import assert_frame_equal

import copmc
from tests.study.cluster import ENVIRONMENT, running_cluster, wait_until
from tests.study.examples import design, lines, run

REPLICATES = 12


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    return run(folder, replicates=REPLICATES), sorted(lines(folder))


def assert_same(table, folder, serial):
    assert sorted(lines(folder)) == serial[1]
    assert_frame_equal(table, serial[0], check_exact=True)


def assert_resampling_is_the_same(**where):
    data = design().simulate(random_seed=1)
    model = copmc.Model(
        data, time="time", event="event", cluster="cluster", covariates="z", margin="cox"
    )
    here, there = (model.fit(variance="jackknife", **options) for options in ({}, where))
    assert_frame_equal(there.cov, here.cov, check_exact=True)
    options = {"method": "bootstrap", "resamples": 39, "random_seed": 2}
    assert_frame_equal(here.confint(**options, **where), here.confint(**options), check_exact=True)
    scores = [model.cross_validate(1, 2, random_seed=3, **options) for options in ({}, where)]
    assert_frame_equal(*scores, check_exact=True)


def test_two_processes(tmp_path, serial):
    assert_same(run(tmp_path, replicates=REPLICATES, cores=2), tmp_path, serial)
    assert_resampling_is_the_same(cores=2)


def test_dask_cluster_with_a_worker_killed(tmp_path, serial):
    pytest.importorskip("distributed")
    folder = tmp_path / "study"
    with running_cluster(tmp_path) as cluster, ThreadPoolExecutor(1) as pool:
        victim, _ = cluster.add_workers(1, 2)
        assert_resampling_is_the_same(scheduler=cluster.address)

        def kill():
            wait_until(lambda: len(lines(folder)) >= 3)
            victim.kill()
            return len(lines(folder))

        saved_at_kill = pool.submit(kill)
        table = run(folder, replicates=REPLICATES, scheduler=cluster.address)
        assert saved_at_kill.result() < REPLICATES
        assert victim.poll() is not None
    assert_same(table, folder, serial)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_killing_and_resuming_the_study(tmp_path, serial):
    code = "import sys; from tests.study.examples import run; run(sys.argv[1], replicates=1000)"
    process = subprocess.Popen([sys.executable, "-c", code, tmp_path], env=ENVIRONMENT)
    try:
        wait_until(lambda: len(lines(tmp_path)) >= 3)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(copmc.DataError, match="already running"):
            run(tmp_path)
    finally:
        process.kill()
        process.wait()
    saved = lines(tmp_path)
    assert len(saved) < 2 * REPLICATES
    table = run(tmp_path, replicates=REPLICATES)
    assert lines(tmp_path)[: len(saved)] == saved
    assert_same(table, tmp_path, serial)
