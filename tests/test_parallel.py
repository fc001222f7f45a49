import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from copmc import DataError, parallel
from copmc.parallel import Workers
from copmc.progress import _inside
from tests.study.cluster import running_cluster


def threads(_):
    return {pool["num_threads"] for pool in threadpool_info()}


@pytest.mark.parametrize("cores", [1, 2])
def test_results_come_in_order(cores):
    assert Workers(cores).map("Squares", lambda k: k * k, 37) == [k * k for k in range(37)]
    assert Workers(cores).map("Nothing", abs, 0) == []


def test_threads_of_one_process_take_turns_and_restore_its_state():
    import numpy as np  # noqa: F401  (It brings a pool of threads.)

    active = []

    def task(_):
        active.append(None)
        time.sleep(0.002)
        seen = len(active), threads(None)
        active.pop()
        return seen

    with ThreadPoolExecutor(4) as pool:
        before = threads(None)
        seen = list(pool.map(lambda k: parallel._run(task, (k,), 1), range(20)))
        assert threads(None) == before
    assert seen == [(1, {1})] * 20
    assert not _inside.get()


def test_a_killed_local_worker_is_reported():
    with pytest.raises(DataError, match="fewer cores"):
        Workers(2).map("Exit", lambda _: os._exit(1), 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cores": 0}, "at least 1"), ({"cores": 2, "scheduler": "tcp://127.0.0.1:1"}, "either")],
)
def test_bad_options(options, message):
    with pytest.raises(DataError, match=message):
        Workers(**options)


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(DataError, match=r'extra "dask".*\[dask\]'):
        Workers(scheduler="unused").map("Nothing", abs, 1)


def test_no_scheduler_answers(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_PATIENCE", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        workers = Workers(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
        with pytest.raises(DataError, match="No Dask scheduler answers"):
            workers.map("Nothing", abs, 1)


def test_a_cluster_from_its_start_to_its_death(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    with running_cluster(tmp_path) as cluster:
        workers = Workers(scheduler=cluster.address)
        monkeypatch.setattr(parallel, "_PATIENCE", 2.0)
        with pytest.raises(DataError, match="has no workers"):
            workers.map("Nothing", abs, 1)

        (worker,) = cluster.add_workers(1)
        assert workers.map("Process", lambda _: os.getpid(), 3) == [worker.pid] * 3
        with pytest.raises(ZeroDivisionError):
            workers.map("Inverse", lambda k: 1 / k, 3)
        with monkeypatch.context() as patch:
            patch.setattr("copmc.__version__", "0.0.0")
            with pytest.raises(DataError, match=r"Install copmc 0\.0\.0 there"):
                workers.map("Nothing", abs, 1)

        results = workers.stream(time.sleep, [(0.2,)] * 100)
        next(results)
        cluster.scheduler.kill()
        with pytest.raises(DataError, match="stopped or dropped"):
            list(results)


BUSY = """
import os, time
from copmc.parallel import Workers

def work(_):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)

Workers(cores=2, progressbar=False).map("Sleeping", work, 2)
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")
def test_workers_end_with_a_parent_that_is_killed():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", BUSY], **pipes) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        assert all(map(is_running, workers))
        parent.kill()
    deadline = time.monotonic() + 20
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_running, workers))
