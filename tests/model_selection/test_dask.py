"""Batches and searches on a real local cluster, which listens on loopback only."""

import os
import signal
from contextlib import suppress
from itertools import chain
from uuid import uuid4

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info

from sklearn_scp import BatchSegmenter, SCPClustering, SCPPixelClassifier, SCPSegmenter
from sklearn_scp._classes import features as recipe
from sklearn_scp.model_selection import ConstraintKFold

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def batch(disc):
    return [[np.roll(array, 5 * i, axis=1) for i in range(8)] for array in disc[:2]]


def test_search_equals_a_serial_run(client, blobs, draw_pairs):
    X, y = blobs[0], draw_pairs(blobs[1], 100, wrong=0.2, weight=0.8)
    search = GridSearchCV(
        SCPClustering(random_state=0), {"n_clusters": [2, 3, 4]}, cv=ConstraintKFold(3)
    )
    serial = clone(search).fit(X, y)
    with parallel_config(backend="dask"), distributed.get_task_stream() as stream:
        search.set_params(n_jobs=-1).fit(X, y)
    assert stream.data
    assert_array_equal(search.cv_results_["mean_test_score"], serial.cv_results_["mean_test_score"])


def test_a_batch_runs_on_the_workers_and_keeps_to_their_thread_limit(client, batch):
    class Reporting(SCPSegmenter):
        def fit(self, X, y=None):
            super().fit(X, y)
            self.labels_ = os.getpid(), max(pool["num_threads"] for pool in threadpool_info())
            return self

    with parallel_config(backend="dask"):
        processes, threads = zip(
            *BatchSegmenter(Reporting(), n_jobs=-1).fit_predict(*batch), strict=True
        )
    assert set(processes) <= set(client.run(os.getpid).values())
    assert set(threads) == {1}


def test_tiles_are_predicted_on_the_workers(client, disc, monkeypatch):
    model, wide = SCPPixelClassifier(n_selected=300).fit(*disc[:2]), np.tile(disc[0], (1, 6, 1))
    whole = model.predict(wide)
    monkeypatch.setitem(recipe.TILE_SIZE, 2, 70_000)
    with parallel_config(backend="dask"), distributed.get_task_stream() as stream:
        assert_array_equal(model.set_params(n_jobs=-1).predict(wide), whole)
    assert len(stream.data) > 1


def dying_once(base, marker):
    """Return a subclass of `base` whose third fit on the cluster kills its worker."""
    test_process = os.getpid()

    class DiesOnce(base):
        def fit(self, X, y=None):
            if os.getpid() != test_process:
                (marker / uuid4().hex).touch()
                if len(list(marker.iterdir())) >= 3:
                    with suppress(FileExistsError):
                        (marker / "killed").touch(exist_ok=False)
                        os.kill(os.getpid(), signal.SIGKILL)
            return super().fit(X, y)

    return DiesOnce


def test_a_batch_survives_a_killed_worker(client, batch, tmp_path):
    with parallel_config(backend="dask"):
        masks = BatchSegmenter(dying_once(SCPSegmenter, tmp_path)(), n_jobs=-1).fit_predict(*batch)
    assert (tmp_path / "killed").exists()
    assert_array_equal(masks, BatchSegmenter(SCPSegmenter()).fit_predict(*batch))


def test_a_search_with_its_data_on_every_worker_survives_too(client, blobs, draw_pairs, tmp_path):
    X, y = blobs[0], draw_pairs(blobs[1], 100, wrong=0.2, weight=0.8)
    folds = list(ConstraintKFold(3).split(X, y))
    model = dying_once(SCPClustering, tmp_path)(random_state=0)
    search = GridSearchCV(model, {"n_clusters": [2, 3, 4]}, cv=folds)
    serial = clone(search).fit(X, y)
    client.wait_for_workers(2)
    client.amm.stop()
    with parallel_config(backend="dask", scatter=[X, *chain(*folds)]):
        search.set_params(n_jobs=-1).fit(X, y)
    assert (tmp_path / "killed").exists()
    assert_array_equal(search.cv_results_["mean_test_score"], serial.cv_results_["mean_test_score"])
