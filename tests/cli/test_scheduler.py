"""``--scheduler`` and Dask arrays on a real local cluster, which listens on loopback only."""

import os
import signal
import tracemalloc
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import pytest
import tifffile
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import SCPClustering
from sklearn_scp._classes import features
from sklearn_scp._io import lazy
from sklearn_scp._io.tiff import placement


@pytest.fixture(scope="module")
def client():
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def write(discs, monkeypatch):
    """Return a function that writes an image which the command takes for a large one."""
    monkeypatch.setattr(lazy, "MAX_HELD", 50_000)
    monkeypatch.setattr(placement, "_MAX_PAGE", 50_000)
    monkeypatch.setitem(features.TILE_SIZE, 2, 250_000)
    patch = discs([(40, 50), (120, 200), (250, 90)], (300, 300))[0]
    return lambda name, n: tifffile.imwrite(name, np.tile(patch, (n, n)), tile=(128, 128))


def kill_once(marker):
    class KillOnce(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "memory" and str(key).startswith("('scp-") and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    return KillOnce()


@pytest.mark.parametrize("dies", [False, True])
def test_a_large_file_gives_the_local_result(client, apply, write, tmp_path, dies):
    write("a.tif", 4)
    outputs = "-o {0}.tif --objects 2 --object-table {0}.csv --probabilities {0}p.tif"
    apply("a.tif " + outputs.format("here"))
    if dies:
        client.register_plugin(kill_once(tmp_path / "killed"), name="kill")
    apply(f"a.tif {outputs.format('there')} --scheduler {client.scheduler.address}")
    if dies:
        client.unregister_worker_plugin("kill")
    assert (tmp_path / "killed").exists() == dies
    assert tifffile.imread("there.tif").max() == 48
    for suffix in (".tif", "p.tif"):
        assert_array_equal(tifffile.imread("there" + suffix), tifffile.imread("here" + suffix))
    assert Path("there.csv").read_text() == Path("here.csv").read_text()


def test_the_client_classifies_no_tile_and_its_memory_does_not_grow(
    client, apply, write, monkeypatch
):
    monkeypatch.setattr("sklearn_scp._classes.stream._read", None)
    peaks = []
    for n in (2, 5, 12):  # The first run imports.
        write("a.tif", n)
        tracemalloc.start()
        apply(f"a.tif -o m.npy --scheduler {client.scheduler.address}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.5 * (12**2 - 5**2) * 300**2  # Half a byte for each new pixel.


def test_a_folder_gives_the_local_result(client, apply, discs):
    Path("in").mkdir()
    for i in range(5):
        tifffile.imwrite(f"in/{i}.tif", np.roll(discs()[0], 9 * i, axis=1))
    Path("in/bad.tif").write_text("no image")
    apply("in -o here --table here.csv", 1)
    said = apply(f"in -o there --table there.csv --scheduler {client.scheduler.address}", 1)
    assert "5 written, 0 up to date, 1 failed" in said
    assert Path("there.csv").read_text() == Path("here.csv").read_text()
    assert "0 written, 5 up to date" in apply("in -o there", 1)


def test_no_scheduler_at_the_address(apply, discs):
    tifffile.imwrite("a.tif", discs()[0])
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        assert "Cannot reach a Dask" in apply(f"a.tif -o m.tif --scheduler {address}", 1)


@pytest.fixture
def sampled(monkeypatch):
    """Lower the limits, so that a small table is clustered by a sample."""
    monkeypatch.setattr("sklearn_scp._tables.subsample.N_DRAWN", 1000)
    for name, value in {"MAX_ROWS": 2000, "MAX_ENTRIES": 0, "CHUNK": 2500}.items():
        monkeypatch.setattr(f"sklearn_scp._tables.chunks.{name}", value)


@pytest.mark.usefixtures("sampled")
@pytest.mark.parametrize(("table", "dies"), [("X.npy", False), ("X.npy", True), ("parts", False)])
def test_a_large_table_gives_the_local_result(client, run, tmp_path, table, dies):
    X, truth = make_blobs(10_000, 40, centers=5, cluster_std=9, random_state=0)
    np.save("X.npy", X)
    Path("parts").mkdir()
    pd.DataFrame({"vector": [*X]}).to_parquet("parts/0.parquet", row_group_size=3000)
    run(f"cluster {table} -k 5 --confidence -o here.csv")
    if dies:
        client.register_plugin(kill_once(tmp_path / "killed"), name="kill")
    run(f"cluster {table} -k 5 --confidence -o there.csv --scheduler {client.scheduler.address}")
    if dies:
        client.unregister_worker_plugin("kill")
    assert (tmp_path / "killed").exists() == dies
    assert Path("there.csv").read_text() == Path("here.csv").read_text()
    assert adjusted_rand_score(truth, pd.read_csv("there.csv")["cluster"]) > 0.85


@pytest.mark.usefixtures("sampled")
def test_the_client_of_a_fit_holds_the_columns_of_no_more_than_the_sample(client):
    peaks = []
    for n_columns in (40, 40, 440):  # The first run imports.
        X = dask.array.random.default_rng(0).random((80_000, n_columns), chunks=(10_000, -1))
        tracemalloc.start()
        with dask.config.set(scheduler=client):
            SCPClustering(3, random_state=0).fit(X)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.1 * 80_000 * 400 * X.itemsize
