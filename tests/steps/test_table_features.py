import pickle
import warnings
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import rankdata, zscore
from sklearn import config_context
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sklearn_scp import SCPClustering, TableFeatures

pytestmark = pytest.mark.filterwarnings("error", "ignore:TableFeatures leaves out")

RNG, N = np.random.default_rng(0), 120
TRUTH = np.arange(N) % 3
TOPICS = [["goal", "match", "team", "coach"], ["vote", "law", "party", "seat"], [*"水山川海"]]
CELLS = {
    "income": [None, *(10.0**TRUTH * RNG.lognormal(0, 0.2, N))[1:].tolist()],
    "city": [["Oslo", "Rome", None][c] for c in TRUTH],
    "owner": [None, *(TRUTH[1:] > 0).tolist()],
    "since": [date(2000 + 5 * int(c), 1, 1) + timedelta(i) for i, c in enumerate(TRUTH)],
    "note": [" ".join(RNG.choice(TOPICS[c], 6)) for c in TRUTH],
    "code": [f"{value:x}-z" for value in RNG.integers(2**40, size=N)],
    "CustomerID": RNG.permutation(N).tolist(),
    "site": ["A"] * N,
    "void": [None] * N,
    "tags": [["a", "b"]] * N,
}
FRAME = pd.DataFrame(CELLS)


def encode(cells, **options):
    return TableFeatures(**options).fit_transform(pd.DataFrame({"x": cells}))


def test_kinds_and_what_is_left_out():
    with pytest.warns(UserWarning, match=r"leaves out the columns code \(ids\), CustomerID"):
        step = TableFeatures().fit(FRAME)
    assert [*step.kinds_.values()] == ["number", "category", "category", "date", "text"]
    assert [*step.dropped_.values()] == ["ids", "ids", "constant", "empty", "lists"]
    names = step.get_feature_names_out()
    assert names[:4].tolist() == ["income", "city_nan", "city_Oslo", "city_Rome"]
    assert len(set(names)) == step.transform(FRAME).shape[1]


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame(CELLS),
        pl.DataFrame(CELLS).with_columns(pl.col("city").cast(pl.Categorical)),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.astype({"city": "category", "since": "datetime64[s]"}).set_axis(range(N, 0, -1)),
        FRAME.assign(since=FRAME.since.astype(str), income=FRAME.income * 1e300),
    ],
    ids=range(6),
)
def test_forms_of_one_table(table):
    expected = TableFeatures().fit_transform(FRAME)
    np.testing.assert_allclose(TableFeatures().fit_transform(table), expected, atol=1e-9)


def test_the_order_of_the_rows_does_not_matter():
    order = np.random.default_rng(1).permutation(N)
    shuffled = TableFeatures().fit_transform(FRAME.iloc[order])
    np.testing.assert_allclose(shuffled, TableFeatures().fit_transform(FRAME)[order], atol=1e-9)


@pytest.mark.parametrize("name", ["income", "city", "since", "note"])
def test_each_kind_of_column_shows_the_clusters(name):
    pipeline = make_pipeline(TableFeatures(), SCPClustering(3, random_state=0))
    assert adjusted_rand_score(TRUTH, pipeline.fit_predict(FRAME[[name]])) > 0.95


def test_numbers_follow_the_equation():
    x = np.random.default_rng(0).lognormal(0, 2, 500).round(1)
    expected = (zscore(x).clip(-3, 3) + np.sqrt(12) * ((rankdata(x) - 0.5) / 500 - 0.5)) / 2
    np.testing.assert_allclose(encode([*x, None, np.inf])[:, 0], [*expected, 0, 0], atol=1e-12)
    np.testing.assert_allclose(encode(x, scale="standard")[:, 0], zscore(x))
    np.testing.assert_allclose(encode([*x, None], scale="none")[:, 0], [*x, x.mean()])


@pytest.mark.parametrize(
    "cells",
    [
        ["1 kg", "2 kg", "?", "30 kg"],
        ["1,5", "3", "", "45"],
        [Decimal(1), Decimal(2), None, Decimal(30)],
        pd.to_timedelta([1, 2, None, 30], unit="h"),
        pd.to_datetime(["2020-01-01", "2020-01-02", None, "2020-01-30"], utc=True),
        [date(1500, 1, 1), date(1500, 1, 2), None, date(1500, 1, 30)],
        ["01/03/2020", "02/03/2020", "NA", "30/03/2020"],
        ["March 1, 2020", "March 2, 2020", None, "March 30, 2020"],
    ],
    ids=range(8),
)
def test_other_ways_to_write_a_quantity(cells):
    np.testing.assert_allclose(encode(cells), encode([1, 2, None, 30]), atol=1e-9)


def test_the_order_of_day_and_month_is_not_guessed():
    table = pd.DataFrame({"x": ["01/02/2020", "03/01/2020"] * 2})
    with pytest.warns(UserWarning, match="day first or the month"):
        assert TableFeatures().fit(table).kinds_ == {"x": "category"}


def test_words_among_numbers():
    assert encode(["2", "4", "more"] * 5).shape[1] == 3
    with pytest.warns(UserWarning, match="1 cell.* such as 'oops'"):
        np.testing.assert_array_equal(encode(["1", "2", "oops", "4"]), encode([1, 2, None, 4]))


@pytest.mark.parametrize(
    "name",
    ["CustomerID", "customerId", "customer-id", "ID_client", "CUSTOMERID", "plotid", "Serial No."],
)
def test_ids(name):
    i = np.arange(12)
    table = pd.DataFrame({name: 100 + i, "lipid": i * i % 7, "NO": i % 5, "year": 1990 + i, "n": i})
    assert TableFeatures().fit(table).dropped_ == {name: "ids", "n": "ids"}
    assert not TableFeatures(drop_ids=False).fit(table).dropped_


def test_new_categories_words_and_blanks():
    step = pickle.loads(pickle.dumps(TableFeatures().fit(FRAME)))
    new = FRAME[:1].assign(income=None, city="Lima", owner="maybe", since=None, note="zebra")
    assert not step.transform(new).any()
    np.testing.assert_allclose(step.transform(FRAME[5:6]), step.transform(FRAME)[5:6], atol=1e-12)


def test_whole_numbers_stay_the_same_categories_beside_a_blank():
    step = TableFeatures().fit(pd.DataFrame({"x": pd.Categorical([7, 8, 7])}))
    assert step.transform(pd.DataFrame({"x": [8, None]})).tolist() == [[0, 1], [0, 0]]


def test_thousands_of_categories_take_few_features():
    X = encode([f"shop{i % 3000}" for i in range(9000)])
    assert X.shape == (9000, 32)
    np.testing.assert_array_equal(X[:3000], X[3000:6000])
    assert np.mean(pdist(X[:300], "sqeuclidean")) == pytest.approx(2, abs=0.05)


def test_arrays():
    expected = TableFeatures().fit_transform(pd.DataFrame({"a": [1, None, 4], "b": [*"xyx"]}))
    rows = [[1, "x"], [None, "y"], [4, "x"]]
    for X in (rows, np.array(rows), np.array(rows, str)):
        np.testing.assert_array_equal(TableFeatures().fit_transform(X), expected)
    masked = np.ma.masked_equal([[1], [99], [4]], 99)
    np.testing.assert_array_equal(TableFeatures().fit_transform(masked), expected[:, :1])


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_as_output(library):
    with config_context(transform_output=library.__name__):
        assert isinstance(TableFeatures().fit_transform(FRAME), library.DataFrame)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_checks_of_names(check):
    with warnings.catch_warnings(action="ignore"):
        check("TableFeatures", TableFeatures())


def test_nothing_to_use():
    with pytest.raises(ValueError, match=r"Found: code \(ids\), site \(constant\)"):
        TableFeatures().fit(FRAME[["code", "site"]])


@pytest.mark.parametrize(
    "X",
    [
        *(FRAME[["CustomerID", name]] for name in ("income", "city", "since")),
        FRAME[["CustomerID", "since"]].astype({"since": "datetime64[s]"}),
        FRAME[["income"]].convert_dtypes(),
        pl.DataFrame(CELLS).select("CustomerID", "note"),
        np.array([["a"], ["b"]]),
        np.ma.masked_equal([[1], [9], [4]], 9),
    ],
    ids=range(8),
)
def test_clustering_names_this_step(X):
    with pytest.raises(ValueError, match="TableFeatures"):
        SCPClustering().fit(X)
