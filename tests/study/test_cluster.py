"""A real scheduler and two worker processes, on loopback."""

import os
import socket

import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from helpers import census

import qm9quad
from qm9quad.descriptors import rows
from qm9quad.runtime import cluster


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("recipe", ["paper", "tuned"])
def test_a_cluster_gives_the_local_selection(client, molecules, recipe):
    local = qm9quad.select(molecules, 48, recipe=recipe)
    remote = qm9quad.select(molecules, 48, recipe=recipe, client=client.scheduler.address)
    assert remote.ids == local.ids
    np.testing.assert_allclose(remote.weights, local.weights, atol=1e-8)


def test_a_worker_killed_midway_changes_nothing(client, tmp_path, monkeypatch):
    marker = tmp_path / "killed"

    class KillOnce(WorkerPlugin):
        finished = 0

        def transition(self, key, start, finish, **_):
            self.finished += start == "executing" and key.startswith("call")
            if self.finished == 3 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), 9)

    monkeypatch.setattr(rows, "BLOCKS_PER_CLUSTER_TASK", 1)
    client.register_plugin(KillOnce(), name="kill")
    sample = qm9quad.load("qm9-sample")
    remote, local = qm9quad.select(sample, 48, client=client), qm9quad.select(sample, 48)
    client.unregister_worker_plugin("kill")
    assert marker.exists()
    assert remote.ids == local.ids
    np.testing.assert_allclose(remote.weights, local.weights, atol=1e-8)


def test_embedding_proxies_and_compute_run_on_the_workers(client, cache):
    smiles = ["C" * length + end for length in range(1, 5) for end in "ONF"]
    remote = qm9quad.load(smiles, client=client)
    assert remote.fingerprint == qm9quad.load(smiles).fingerprint
    there, here = (qm9quad.select(remote, 6, proxy="xtb", client=each) for each in (client, None))
    assert there.worst_case_error == pytest.approx(here.worst_case_error)
    parents = census(["a", "b"]).compute(lambda _: os.getppid(), client=client)["value"]
    assert set(parents) <= set(client.run(os.getpid).values())


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as unused:  # bound and not listening, so nobody else has the port
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in cli.error("run", "--scheduler", address)
