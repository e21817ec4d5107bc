import multiprocessing
import os
import socket
import subprocess
import sys
import time

import pytest

from fiscalvar.errors import InputError
from fiscalvar.inference.parallel import WorkerDied, each_result

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
PARENT = """
import time
from fiscalvar.inference.parallel import each_result

def task(_):
    print("started", flush=True)
    time.sleep(100)

list(each_result(task, {1: 1}, workers=2))
"""


def test_a_daemon_does_the_work_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert dict(each_result(lambda _: os.getpid(), {1: 1, 2: 2})) == dict.fromkeys(
        (1, 2), os.getpid()
    )


def test_workers_end_with_a_parent_that_is_killed():
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", PARENT], **streams) as parent:
        assert parent.stdout.readline().strip() == b"started"
        parent.kill()
        parent.communicate(timeout=60)  # The output ends only when no worker holds it.


def test_an_adaptive_cluster_with_no_workers_yet_starts():
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOCAL) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        assert dict(each_result(abs, {"a": -1}, scheduler=cluster.scheduler_address)) == {"a": 1}


@pytest.mark.slow  # Dask first tries to reach it again.
def test_the_loss_of_the_scheduler_is_told_plainly():
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, **LOCAL) as cluster:
        results = each_result(time.sleep, {1: 0, 2: 100}, scheduler=cluster.scheduler_address)
        assert next(results) == (1, None)
        cluster.sync(cluster.scheduler.close)
        with pytest.raises(ConnectionError, match=r"scheduler at .* was lost"):
            next(results)


def test_a_secure_address_with_no_certificates_names_the_settings():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="TLS__CA_FILE"):
            list(each_result(abs, {1: 1}, scheduler=f"tls://127.0.0.1:{own.getsockname()[1]}"))


def test_on_a_cluster_only_the_task_that_kills_its_worker_fails():
    import dask
    from distributed import LocalCluster

    def task(number):
        return os._exit(1) if number == 0 else -number

    settings = {"allowed-failures": 0, "worker-saturation": float("inf")}
    with (
        dask.config.set({f"distributed.scheduler.{key}": value for key, value in settings.items()}),
        LocalCluster(n_workers=1, **LOCAL) as cluster,
    ):
        found = dict(each_result(task, {i: i for i in range(4)}, None, cluster.scheduler_address))
    assert isinstance(found.pop(0), WorkerDied)
    assert found == {1: -1, 2: -2, 3: -3}
