"""A real Dask scheduler and two worker processes, on loopback and with no dashboard."""

import contextlib
import importlib.util
import json
import os
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import eps
from eps.cli.app import app
from eps.studies.batch import workers
from tests.eps.batch.cases import ALL_VARIED, EXAMPLES, ROOT, assert_same, draining, town
from tests.support import needs

needs_dask = needs(importlib.util.find_spec("distributed"), "dask")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE = 120  # s


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    import distributed

    eps.batch(draining())  # so that the workers find the compiled code
    folder = tmp_path_factory.mktemp("cluster")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(folder)}
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((folder / "log").open("w"))

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, env=environment, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        file, deadline = folder / "scheduler.json", time.monotonic() + PATIENCE
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False, timeout=5))
        cluster = SimpleNamespace(address=address, client=client, scheduler=scheduler, workers=[])
        cluster.start_worker = lambda: start("worker", address, "--nthreads", "1", "--no-nanny")
        yield cluster


@pytest.fixture
def cluster(running):
    running.workers = [worker for worker in running.workers if worker.poll() is None]
    running.workers += [running.start_worker() for _ in range(2 - len(running.workers))]
    running.client.wait_for_workers(2, PATIENCE)
    for process in (running.scheduler, *running.workers):
        sockets = psutil.Process(process.pid).net_connections()
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    return running


def chunks_by_worker(client):
    def count(dask_worker):
        return sum(entry[1] == "put-in-memory" and "members" in str(entry[0]) for entry in dask_worker.state.log)

    return list(client.run(count).values())


@needs_dask
def test_a_cluster_gives_the_local_results(cluster):
    options = {"sweep": {"tanks.T1.level": [3, 30, 5]}, "outages": "P3", "samples": 40, "vary": ALL_VARIED}
    assert_same(eps.batch(town(), client=cluster.client, **options), eps.batch(town(), **options))
    assert min(chunks_by_worker(cluster.client)) > 0


@needs_dask
def test_the_command_takes_a_schedulers_address(cluster, tmp_path):
    command = ["batch", str(EXAMPLES / "town.inp"), "--outage", "pumps", "--json"]
    remote = CliRunner().invoke(app, [*command, "--scheduler", cluster.address], catch_exceptions=False)
    assert json.loads(remote.stdout) == json.loads(CliRunner().invoke(app, command).stdout)


@needs_dask
def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("eps.studies.batch.cluster.__version__", "99")
    with pytest.raises(eps.InputError, match="Install eps 99"):
        eps.batch(draining(), client=cluster.client)


@needs_dask
def test_a_worker_killed_midway_changes_nothing(cluster, monkeypatch):
    monkeypatch.setattr(workers, "_MOST_MEMBERS", 10)
    options, killed_at = {"samples": 400, "vary": ALL_VARIED}, []

    def kill_a_busy_worker(done, total):
        busy = [address for address, keys in cluster.client.processing().items() if keys]
        if done >= 100 and busy and not killed_at:
            pid = cluster.client.run(os.getpid, workers=busy[:1])[busy[0]]
            (victim,) = (worker for worker in cluster.workers if worker.pid == pid)
            victim.kill()
            victim.wait()
            killed_at.append(done)

    remote = eps.batch(town(), client=cluster.client, progress=kill_a_busy_worker, **options)
    assert killed_at[0] < 350 and len(cluster.client.nthreads()) == 1
    assert_same(remote, eps.batch(town(), **options))


@needs_dask
def test_a_batch_that_loses_its_scheduler_can_go_on_locally(cluster, tmp_path):
    """It ends the cluster, so it comes last."""
    options = {"samples": 2000, "vary": {"demand": 0.1}}

    def kill_the_scheduler(done, total):
        if done:
            cluster.scheduler.kill()

    with pytest.raises(eps.InputError, match="connection to the Dask scheduler is lost"):
        eps.batch(draining(), client=cluster.client, folder=tmp_path, progress=kill_the_scheduler, **options)
    assert 0 < len(eps.batch(folder=tmp_path).table) < 2000
    assert_same(eps.batch(draining(), folder=tmp_path, **options), eps.batch(draining(), **options))


@needs_dask
def test_an_address_where_nothing_answers(tmp_path):
    import dask

    with socket.socket() as held, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        held.bind(("127.0.0.1", 0))
        with pytest.raises(eps.InputError, match="no Dask scheduler answers"):
            eps.batch(draining(), client=f"tcp://127.0.0.1:{held.getsockname()[1]}", folder=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(eps.InputError, match=r"water-eps\[dask\]"):
        eps.batch(draining(), client=object())


def test_a_member_that_kills_its_workers_fails_alone_and_is_tried_again_next_time(tmp_path, monkeypatch):
    options, result = {"samples": 40, "vary": {"demand": 0.1}, "folder": tmp_path}, workers.Threads.result

    def die_of_member_7(self, future):
        if 7 in result(self, future).members:
            raise workers.WorkerDied("It died.")
        return result(self, future)

    with monkeypatch.context() as patch:
        patch.setattr(workers.Threads, "result", die_of_member_7)
        first = eps.batch(draining(), **options).table
    assert first["error"][first["error"] != ""].to_dict() == {7: "It died."}
    second = eps.batch(draining(), **options).table
    assert (second["error"] == "").all()
    pd.testing.assert_frame_equal(first.drop(7), second.drop(7))
