"""Threads obey their limits, leave nothing behind, and do not change a result."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.datasets import make_blobs
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_scp import SCPClustering, SCPSegmenter
from sklearn_scp._utils import parts
from sklearn_scp._utils.threads import helpers, threads


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr("sklearn_scp._utils.threads._n_cores", lambda: 4)
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    with threadpool_limits(4, "openmp"):
        yield


@pytest.fixture
def small_parts(monkeypatch):
    """Cut small inputs up as large ones are, and search them as large ones are."""
    monkeypatch.setattr(parts, "PART", 5000)
    monkeypatch.setattr("sklearn_scp._neighbors.search.MAX_EXACT_ROWS", 1000)
    monkeypatch.setattr("sklearn_scp._linalg.blocks.MAX_CACHED", 500)
    monkeypatch.setattr("sklearn_scp._tables.starts.MAX_ROUGH", 500)


def n_allowed(n_jobs=None):
    with threads(n_jobs):
        return helpers()[0] + 1


@pytest.mark.parametrize(
    ("n_jobs", "limit", "expected"),
    [
        (None, 4, 4),
        (None, 1, 1),
        (1, 4, 1),
        (2, 4, 2),
        (3, 2, 2),
        (-1, 3, 3),
        (-2, 4, 3),
        (9, 8, 4),
    ],
)
def test_as_many_threads_work_as_n_jobs_and_threadpoolctl_allow(n_jobs, limit, expected):
    together = threading.Barrier(expected, timeout=30)

    def meet(item):
        together.wait()
        return threading.get_ident()

    with threadpool_limits(limit, "openmp"), threads(n_jobs):
        assert len(set(parts.each(meet, range(3 * expected)))) == expected


def test_the_outermost_call_decides():
    with threads(-2):
        assert n_allowed(-2) == n_allowed(None) == 3


def test_calls_side_by_side_share_the_cores():
    together = threading.Barrier(4, timeout=30)

    def count(_):
        with threadpool_limits(4, "openmp"), threads(4):
            together.wait()
            n_helpers = helpers()[0]
            together.wait()
        return n_helpers

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(count, range(4))) == [0] * 4


def test_workers_of_joblib_keep_to_their_share(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")

    def count():
        with threads(-1):
            return helpers()[0] + 1

    assert sum(Parallel(2)(delayed(count)() for _ in range(2))) <= max(2, os.cpu_count())


def test_an_error_in_any_part_reaches_the_caller_and_stops_the_rest():
    done = []

    def work(item):
        done.append(item)
        time.sleep(0.001)
        return 1 / (len(done) < 8)

    with threads(4), pytest.raises(ZeroDivisionError):
        parts.each(work, range(1000))
    assert len(done) < 20


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_wrong_n_jobs_is_named(blobs, n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be"):
        SCPClustering(3, n_jobs=n_jobs).fit(blobs[0])


def test_fits_leave_no_thread_and_no_limit_behind(blobs, small_parts):
    with threadpool_limits(2, "blas"):
        before = threadpool_info(), threading.active_count()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(SCPClustering.fit, [SCPClustering(3) for _ in range(6)], [blobs[0]] * 6))
        SCPClustering(3).fit(blobs[0])
        assert (threadpool_info(), threading.active_count()) == before


@pytest.mark.parametrize("kind", ["photo", "volume"])
def test_a_mask_does_not_depend_on_the_threads(disc, monkeypatch, kind):
    image, strokes, truth = (a.repeat(7, 0).repeat(5, 1) for a in disc)  # Large enough to shrink.
    if kind == "volume":
        image, strokes, truth = (np.stack([a] * 30) for a in (disc[0][..., 0], *disc[1:]))
    with monkeypatch.context() as patch:
        patch.setattr(parts, "PART", np.inf)
        whole = SCPSegmenter().fit_predict(image, strokes)
    monkeypatch.setattr(parts, "PART", 20_000)
    one, four = (SCPSegmenter(n_jobs=n).fit(image, strokes).predict_proba(image) for n in (1, 4))
    assert_array_equal(one, four)
    assert np.mean(four.argmax(axis=-1) == whole) > 0.9999
    assert np.mean(whole == truth) > 0.98


@pytest.mark.parametrize("kind", ["narrow", "wide", "manhattan", "text", "copies"])
@pytest.mark.parametrize("supervision", ["pairs", "labels", "none"])
def test_clusters_do_not_depend_on_the_threads(small_parts, draw_pairs, reveal, kind, supervision):
    n_features = {"narrow": 5, "text": 80}.get(kind, 12)
    X, truth = make_blobs(1500, n_features, centers=4, random_state=0)
    if kind == "text":
        X = sparse.csr_array(X * (X > 5))
    if kind == "copies":
        X[1200:], truth[1200:] = X[:300], truth[:300]
    y = {"pairs": draw_pairs(truth, 200), "labels": reveal(truth, 3), "none": None}[supervision]
    metric = {"text": "cosine", "manhattan": "manhattan"}.get(kind, "euclidean")
    one, four = (
        SCPClustering(4, metric=metric, n_jobs=n, random_state=0).fit(X, y) for n in (1, 4)
    )
    assert_array_equal(one.predict_proba(X), four.predict_proba(X))
    assert len({*zip(truth, four.labels_, strict=True)}) == 4


def _cluster(X):
    return SCPClustering(4, metric="manhattan", n_jobs=2, random_state=0).fit_predict(X)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork on this system.")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_fits_as_its_parent_did(small_parts, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    X = make_blobs(1500, 20, centers=4, random_state=0)[0]
    expected, context = _cluster(X), multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put((n_allowed(), _cluster(X))), daemon=True)
    child.start()
    n_threads, labels = queue.get(timeout=120)
    child.join()
    assert n_threads == 1
    assert_array_equal(labels, expected)
