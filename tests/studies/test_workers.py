import ctypes
import socket
import sys

import pytest

from labid import workers
from labid.errors import Cancelled, RunError
from labid.studies import run_study
from tests.studies.conftest import without_times


def figures(study_file, **options):
    return without_times(run_study(study_file, **options).to_json())["cases"]


def dask():
    if sys.platform == "win32" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version"):
        pytest.skip("Dask waits for the coarse ticks of Windows' clock, which Wine lacks")
    return pytest.importorskip("distributed")


def local_cluster(count):
    return dask().LocalCluster(
        n_workers=count, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address=None, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip


def test_figures_depend_on_the_seed_and_not_on_the_processes(study_file):
    alone = figures(study_file, jobs=1)
    assert figures(study_file, jobs=2) == alone
    assert figures(study_file, jobs=1, seed=2) != alone


def test_a_dask_cluster_gives_the_same_figures(study_file):
    alone = figures(study_file, jobs=1)
    with local_cluster(2) as cluster:
        assert figures(study_file, scheduler=cluster.scheduler_address) == alone
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) > 0


def test_calls_come_back_in_order_from_a_cluster():
    with local_cluster(2) as cluster, workers.workers(None, cluster.scheduler_address) as starmap:
        assert list(starmap(pow, [(2, power) for power in range(6)])) == [1, 2, 4, 8, 16, 32]


def test_a_cluster_without_workers_is_explained(study_file, monkeypatch):
    monkeypatch.setattr(workers, "_WAIT_FOR_WORKER_S", 0.1)
    with local_cluster(0) as cluster, pytest.raises(RunError, match="no workers"):
        run_study(study_file, scheduler=cluster.scheduler_address)


def test_a_scheduler_that_does_not_answer_is_explained(study_file, monkeypatch):
    dask()
    monkeypatch.setattr(workers, "_CONNECT_S", 0.3)
    with socket.socket() as reserved, pytest.raises(RunError, match="no Dask scheduler answers"):
        reserved.bind(("127.0.0.1", 0))
        run_study(study_file, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_missing_extra_is_named(study_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(RunError, match=r"labid\[cluster\]"):
        run_study(study_file, scheduler="unused")


def test_progress_can_cancel(study_file):
    seen = []

    def cancel(stage, fraction):
        if stage != "compiling" and fraction:
            seen.append(fraction)
            raise Cancelled

    with pytest.raises(Cancelled):
        run_study(study_file, runs=1000, jobs=1, progress=cancel)
    assert seen == [0.001]
