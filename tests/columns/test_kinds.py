"""A column is read right, or there is a warning."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from sklearn_scp import TableFeatures

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2020-05-01 15:00", periods=200, freq="25h")
SECONDS = np.array((DAYS - pd.Timestamp(0)).total_seconds())


def fit(cells):
    return TableFeatures(scale="none", drop_ids=False).fit(pd.DataFrame({"a": cells}))


def read(cells, step=None):
    return (step or fit(cells)).transform(pd.DataFrame({"a": cells})).squeeze()


@pytest.mark.parametrize(
    "form",
    [
        "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%m/%d/%y",
        "%d/%m/%y", "%d.%m.%y", "%d.%m.%Y", "%Y/%m/%d", "%m/%d/%Y %I:%M %p", "%d %b %Y at %I%p",
        "%d.%m.%Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%a, %d %b %Y %H:%M:%S GMT",
    ],
)  # fmt: skip
@pytest.mark.parametrize("first", [0, 20, 60])
def test_dates_whatever_the_first_row(form, first):
    has_time = "%H" in form or "%I" in form
    expected = SECONDS if has_time else SECONDS // 86400 * 86400
    assert_allclose(read(DAYS.strftime(form)[first:]), expected[first:], atol=1e-3, rtol=0)


def test_time_zones_ordinals_and_months():
    cells = [
        "1st May 2020 02:00 +02:00",
        "May 2020",
        "05/2020",
        "30 Apr 2020 6:30 pm -0530",
        "2020-06",
    ]
    assert_allclose(read(cells), [1588291200] * 4 + [1590969600], rtol=0, atol=1e-3)


@pytest.mark.parametrize("bad", ["TBD", "2020-13-45", "31/02/2020"])
def test_one_bad_cell_among_dates(bad):
    with pytest.warns(UserWarning, match=f"1 cell.* such as '{bad}'"):
        values = read([bad, *DAYS.strftime("%Y-%m-%d %H:%M")])
    assert_allclose(values, [SECONDS.mean(), *SECONDS])


def test_dates_in_another_form_next_month():
    step = fit([f"{13 + i}/01/2024" for i in range(15)])
    assert np.ptp(read(["2024-02-01", "01/02/2024", "Feb 1, 2024"], step)) == 0
    with pytest.warns(UserWarning, match="another way"):
        read(["02/13/2024"], step)
    with pytest.warns(UserWarning, match="another way"):
        read(["01/02/2024"], fit(DAYS.astype(str)))


@pytest.mark.parametrize(
    "cells", [["1.2.10", "1.3.11", "2.1.14"], ["May", "June", "May"], ["3:15", "4:20"]]
)
def test_what_only_looks_like_dates(cells):
    assert fit(cells).kinds_ == {"a": "category"}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["850", "1.2K", "47.5k", "3M"], [850, 1200, 47500, 3e6]),
        (["$1.5m", "$2bn", "$900"], [1.5e6, 2e9, 900]),
        (["47.5K", "3K"], [47500, 3000]),
        (["1.5M", "3M"], [1.5e6, 3e6]),
        (["1.5m", "3 m"], [1.5, 3]),
        (["USD 1,200.50", "7 USD", "3"], [1200.5, 7, 3]),
        (["1.200,5 €", "7 €"], [1200.5, 7]),
    ],
)
def test_multiples_and_currencies(cells, expected):
    assert_allclose(read(cells), expected)


@pytest.mark.parametrize("other", ["¥10", "10 €", "C$10", "EUR 10", "10 kg"])
def test_a_second_currency_is_no_number(other):
    with pytest.warns(UserWarning, match="another unit"):
        assert_allclose(read(["$10", other, "$20", "$30"]), [10, 20, 20, 30])
    with pytest.warns(UserWarning, match="another unit"):
        read([other], fit(["$10", "$20"]))


def test_a_very_long_cell_is_no_number():
    with pytest.warns(UserWarning, match="1 cell"):
        assert read(["1" * 30_000 + " x y", "2", "4"]).tolist() == [3, 2, 4]


@pytest.mark.parametrize(
    "dtype", [object, "string[python]", "string[pyarrow]", pd.ArrowDtype(pa.string())], ids=str
)
def test_the_storage_of_strings_does_not_count(dtype):
    assert read(pd.Series(["1 kg", None, "3 kg"], dtype=dtype)).tolist() == [1, 2, 3]
    assert fit(pd.Series(DAYS.strftime("%d %b %Y"), dtype=dtype)).kinds_ == {"a": "date"}


def test_other_dtypes():
    codes = pa.array(["01067", "80331", "01067"]).dictionary_encode()
    assert fit(pd.Series(codes, dtype=pd.ArrowDtype(codes.type))).kinds_ == {"a": "category"}
    assert fit(DAYS.to_period("M")).kinds_ == {"a": "date"}
    assert read(pd.arrays.SparseArray([0.0, 0, 2])).tolist() == [0, 0, 2]


@pytest.mark.parametrize("form", [list, tuple, np.array, lambda v: str(v.tolist()), str])
def test_a_column_of_vectors(form):
    vectors = np.random.default_rng(0).normal(size=(30, 16)).round(3)
    cells = [*map(form, vectors), None]
    assert_allclose(read(cells), [*vectors, vectors.mean(axis=0)])
    scaled = TableFeatures().fit_transform(pd.DataFrame({"a": cells[:-1]}))
    assert scaled.var(axis=0).sum() == pytest.approx(4)
    with pytest.warns(UserWarning, match="vectors of 16 numbers, but 1 cell"):
        read([form(vectors[0, :5])], fit(cells))


def test_names_of_features_are_distinct():
    table = pd.DataFrame({"a": ["nan", "x", None, "x"], "a_x": [1.5, 2, 3, 4]})
    assert len(set(TableFeatures().fit(table).get_feature_names_out())) == 4


def test_categories_that_a_reader_has_retyped():
    step = fit(["007", "TRUE", "other", "more"] * 2)
    assert_allclose(read([7, True, "More."], step), read(["007", "TRUE", "more"], step))
    assert read([7, True], step).sum() == 2
