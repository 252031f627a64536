"""Workbooks and Parquet."""

import io
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sklearn_scp._io.tables import limits
from sklearn_scp._io.tables.write import write_table

pytestmark = pytest.mark.filterwarnings("error")

POOLS = {}  # A pool has to outlive the buffers that came from it.
FRAME = pd.DataFrame(
    {
        "name": ['Zoë, "Z"', "two\nlines", "=1+1 "],
        "x": [1.234, 0.125e-20, 1 / 4],
        "n": [1, 2, 30],
        "kind": [1, np.nan, 2],
        "day": [datetime(2020, 1, day) for day in (1, 2, 3)],
        "ok": [True, False, True],
    }
)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def excel(frame):
    frame.replace("=1+1 ", "c").to_excel(file := io.BytesIO(), startrow=2, startcol=1)
    return file.getvalue()


def ods(frame):
    frame.replace("=1+1 ", "c").to_excel(file := io.BytesIO(), engine="odf")
    return file.getvalue()


def parquet(frame):
    return frame.astype({"name": "category"}).set_axis([4, 9, 7]).to_parquet()


@pytest.mark.parametrize("save", [excel, ods, parquet])
def test_what_pandas_saves(read, numbers, tmp_path, save):
    table = read(save(FRAME), decimal=",")
    np.testing.assert_array_equal(numbers(table)[["x", "n", "kind"]], FRAME[["x", "n", "kind"]])
    assert table.cells(table.find("kind")) == ["1", "", "2"]

    write_table(tmp_path / "out.csv", table, {"cluster": "abc"})
    written = pd.read_csv(tmp_path / "out.csv", parse_dates=["day"])[FRAME.columns]
    pd.testing.assert_frame_equal(written[:2], FRAME[:2], check_dtype=False)


def test_parquet_names_are_names(read, numbers):
    frame = pd.DataFrame({"5.5": [1.5, 2], "1": [3, 4], "tags": [["a"], []]})
    assert [*numbers(read(frame.to_parquet()))] == ["5.5", "1"]


def test_parquet_column_of_vectors(read, numbers):
    X = np.random.default_rng(0).random((1500, 3))
    found = numbers(read(pd.DataFrame({"v": list(X)}).to_parquet()))
    assert [*found] == ["v_0", "v_1", "v_2"]
    assert (found.values == X).all()


def test_choice_of_sheet(read):
    content = workbook(hidden=[["h"], [1]], Notes=[["Read me"]], A=[["a"], [1], [2]], B=[["b"]])
    with pytest.warns(UserWarning, match=r"read the sheet 'A', not Notes, B.*--sheet"):
        assert read(content).header == ["a"]
    assert read(content, sheet="b").header == ["b"]
    with pytest.raises(ValueError, match="Its sheets are: Sheet, hidden, Notes, A, B"):
        read(content, sheet="third")


def test_error_names_the_row_of_the_sheet(read, numbers):
    rows = [["Plants"], [], ["x", "note"], [1, "a\nb"], [], [2], ["oops", "c"]]
    with pytest.raises(ValueError, match=r"line 7 \(row 2\), column 'x': 'oops'"):
        numbers(read(workbook(data=rows)))


def test_only_numbers_stored_as_text_have_a_decimal_mark(read, numbers):
    rows = [["x", "y", "n"], [1.234, "0,5", "1.846"], [2.125, "1,25", "772"]]
    found = numbers(read(workbook(data=rows)))
    assert found.values.tolist() == [[1.234, 0.5, 1846], [2.125, 1.25, 772]]


def test_formulas_without_results(read):
    with pytest.warns(UserWarning, match="formulas such as B2 have no stored result"):
        assert read(workbook(data=[["x", "y"], [1, "=2*A2"]])).row(0) == ["1", ""]


def test_wrong_stated_dimensions_lose_no_row(read):
    source = zipfile.ZipFile(io.BytesIO(workbook(data=[["x", "y"], [1, 2], [3, 4]])))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'ref="A1:B3"', b'ref="A1:A1"'))
    assert read(file.getvalue()).cells(1) == ["2", "4"]


@pytest.mark.parametrize(("save", "module"), [(excel, "python_calamine"), (parquet, "pyarrow")])
def test_cut_short_or_without_the_extra(read, monkeypatch, save, module):
    content = save(FRAME)
    with pytest.raises(ValueError, match="is a damaged"):
        read(content[:-100])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"needs {module}.*\[files\]"):
        read(content)


def test_stated_sizes_are_checked_before_unpacking(read, monkeypatch):
    zeros = pd.DataFrame({"x": np.zeros(2000)})
    packed = {"python_calamine.load_workbook": excel(zeros)}
    packed["pyarrow.parquet.ParquetFile.iter_batches"] = zeros.to_parquet()
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    for unpacker, content in packed.items():
        assert len(content) < 50_000
        monkeypatch.setattr(unpacker, None)
        with pytest.raises(ValueError, match="past the limit"):
            read(content)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (pa.string(), {}),
        (pa.binary(10_000), {}),
        (pa.string(), {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
    ],
)
def test_one_long_value_in_every_row_counts_each_time(read, monkeypatch, kind, options):
    table = pa.table({"text": pa.array([b"a" * 10_000] * 1000, kind)})
    pq.write_table(table, file := io.BytesIO(), **options)
    assert len(read(file.getvalue())) == 1000
    monkeypatch.setattr(limits, "MAX_BYTES", 500_000)
    usual = pa.default_memory_pool()
    pa.set_memory_pool(POOLS.setdefault(str((kind, options)), pa.proxy_memory_pool(usual)))
    try:
        with pytest.raises(ValueError, match="past the limit of 500,000 bytes"):
            read(file.getvalue())
        assert pa.default_memory_pool().max_memory() < table.nbytes / 4
    finally:
        pa.set_memory_pool(usual)


def test_numbers_that_parquet_stores_as_text(read, numbers):
    assert numbers(read(pd.DataFrame({"x": ["1 kg", "2 kg"]}).to_parquet())).x.tolist() == [1, 2]


def test_decimal_commas_beside_stored_numbers(read, numbers):
    content = workbook(data=[["x"], [1.125], ["1,250"], [2]])
    assert numbers(read(content, decimal=",")).x.tolist() == [1.125, 1.25, 2]


def test_formatted_blanks_far_to_the_right_are_no_cells(read, monkeypatch):
    book = openpyxl.Workbook()
    for line, values in enumerate([["x", "y"], [1, None], [3, 4]], 1):
        book.active.append(values)
        for column in (2, 16_383, 16_384):
            book.active.cell(line, column).number_format = "0.00"
    book.save(file := io.BytesIO())
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    assert [*read(file.getvalue()).records()] == [(2, ["1", ""]), (3, ["3", "4"])]
