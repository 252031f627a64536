import bz2
import csv
import gzip
import io
import lzma
import random
import tracemalloc

import numpy as np
import pytest

from sklearn_scp._io.tables import limits
from sklearn_scp._io.tables.columns import read_features
from sklearn_scp._io.tables.grid import CellIndex
from sklearn_scp._io.tables.numbers import parse_number
from sklearn_scp._io.tables.read import read_table
from sklearn_scp._io.tables.write import write_rows, write_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "name,x,y\nZoë,1.5,-2\nb,1234.25,3\n"


def features(table, decimal=None):
    return read_features(table, None, {}, decimal)


def test_cells_are_those_of_the_csv_module():
    draw = random.Random(0)
    for _ in range(3000):
        text = "".join(draw.choices('aé ,,""\r\n', k=draw.randrange(14)))
        grid = CellIndex.scan(text.encode(), ",")
        reader = csv.reader(io.StringIO(text, newline=""), strict=True)
        expected, line = [], 1
        try:
            for row in reader:
                expected += [(line, row)] if row else []
                line = reader.line_num + 1
        except csv.Error:
            assert grid.misquoted == line
        else:
            assert not grid.misquoted
            assert [(grid.lines[i], grid.row(i)) for i in range(len(grid))] == expected


@pytest.mark.parametrize("form", ["%r", "%.6f", "%.15g", "%.18e", "%d", "%+.3E", '" %.2f "'])
def test_numbers_are_those_of_float(form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-12, 12, 20_000)
    cells = [form % value for value in values.tolist()]
    (found,) = CellIndex.scan("\n".join(cells).encode(), ",").numbers({0: "."})
    settled = ~np.isnan(found)
    assert settled.mean() > 0.98
    assert (found == [float(cell.strip('"')) for cell in cells])[settled].all()


def test_compiled_code_accepts_no_cell_that_python_reads_otherwise():
    draw = random.Random(0)
    cells = ["".join(draw.choices("0159.,eE+- ", k=draw.randint(1, 6))) for _ in range(20_000)]
    cells += ["9007199254740993", "1e23", "9" * 19, "9" * 20, "1e-400", "0e999", "1e" + "9" * 30]
    grid = CellIndex.scan("\n".join(cells).encode(), ";")
    for mark in ".,":
        for cell, value in zip(cells, grid.numbers({0: mark})[0], strict=True):
            assert np.isnan(value) or value == parse_number(cell.strip(), mark), cell


def test_large_table_with_odd_cells_outside_the_sample(read):
    X = np.random.default_rng(0).integers(1000, size=(70_000, 3))
    rows = [f"{a};{b};{c};" for a, b, c in X.tolist()]
    rows[40_001] = "1.234;0,5;(7);8"
    table = read("\n".join(["a;b;c;d", *rows]))
    expected = X.astype(float)
    expected[40_001] = 1234, 0.5, -7
    assert (read_features(table, [0, 1, 2], {}, None).values == expected).all()
    with pytest.raises(ValueError, match=r"line 2 .* 'd': a blank is not a number"):
        features(table)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(pytest.param(m.compress(CLEAN.encode()), id=m.__name__) for m in (gzip, bz2, lzma)),
        *(
            CLEAN.replace("\n", end)
            for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n", '\n"",\u00a0\n')
        ),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ", "   ")),
        CLEAN.replace("ë", "e\u0308"),
        "sep=§\n" + CLEAN.replace(",", "§"),
        *(title + CLEAN for title in ("Plants\n", "Plants,,\n\n", "Plants, 2024\n", "sep=,\n")),
        *(title + CLEAN for title in ("# a\n# b\n", "Plants, by site, year, plot, and size\n")),
        "name x y\nZoë 1,5 -2\nb 1234,25 3\n",
        "name;x;y\nZoë;1,5;-2\nb;1.234,25;3\n",
        'name,x,y\nZoë,"1,5",\u22122\nb,"1\u00a0234,25",3\n',
        'name,x,y\nZoë,$1.50,(2)\nb,"$1,234.25",+3\n',
    ],
)
def test_forms_of_one_table(read, content):
    table = read(content)
    assert table.cells(0) == ["Zoë", "b"]
    assert features(table).used == ["x", "y"]
    assert features(table).values.tolist() == [[1.5, -2], [1234.25, 3]]


def test_windows_1252_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match=r"read as Windows-1252: it holds 'Zoë'.*--encoding"):
        assert read(CLEAN.encode("cp1252")).cells(0) == ["Zoë", "b"]
    assert read(CLEAN.encode("cp1252"), "cp1252").cells(0) == ["Zoë", "b"]


@pytest.mark.parametrize(
    ("word", "encoding"), [("Москва", "cp1251"), ("北京市", "gbk"), ("Müller", "cp850")]
)
def test_other_code_pages_are_not_guessed(read, word, encoding):
    content = CLEAN.replace("Zoë", word).encode(encoding)
    with pytest.raises(ValueError, match=r"line 2: the text is not UTF-8.*--encoding"):
        read(content)
    assert read(content, encoding).cells(0) == [word, "b"]


def test_one_stray_byte_does_not_garble_utf8(read):
    with pytest.raises(ValueError, match="line 4: the text is not UTF-8"):
        read(CLEAN.encode() + b"caf\xe9,1,2\n")


def test_separator_can_be_named(read):
    content = CLEAN.replace(",", ":")
    with pytest.raises(ValueError, match=r"no numeric column.*--sep"):
        features(read(content))
    assert features(read(content, separators=":")).used == ["x", "y"]


def test_one_column_with_decimal_commas(read):
    with pytest.raises(ValueError, match="--sep ';' for one column"):
        read("size\n3,25\n4,5\n")
    assert features(read("size\n3,25\n4,5\n", separators=";")).values.tolist() == [[3.25], [4.5]]


MEASURED = "".join(f"{a / 10},{a % 3}.5,{a % 4}.25\n" for a in range(1, 9))
COUNTED = "".join(f"{a},{20 + a * a},{900 + 7 * a}\n" for a in (3, 1, 4, 2, 5, 9))


@pytest.mark.parametrize(
    ("first", "rows", "is_header"),
    [
        ("0,1,2", MEASURED, True),
        ("1990,2000,2005", COUNTED, True),
        ("400.5,410.25,433.0", MEASURED, True),
        ("4000,3000,1000", MEASURED, True),
        ("4301,1021,7722", MEASURED, True),
        ("2,1,0", MEASURED, True),
        ("0.3,1.5,2.25", MEASURED, False),
        ("0.3,NA,0.25", MEASURED, False),
        ("2,31,915", COUNTED, False),
    ],
)
def test_first_row_of_numbers(read, first, rows, is_header):
    content, n_rows = f"{first}\n{rows}", rows.count("\n")
    with pytest.warns(UserWarning, match="pass --no-header" if is_header else "pass --header"):
        assert len(read(content).rows) == n_rows + (not is_header)
    assert read(content, header=True).header == first.split(",")
    assert read(content, header=False).row(0) == first.split(",")


def test_what_numpy_saves(read):
    X, file = np.random.default_rng(0).normal(size=(5, 3)), io.StringIO()
    np.savetxt(file, X, header="a b c")
    assert features(read(file.getvalue())).used == ["a", "b", "c"]
    assert (features(read(file.getvalue())).values == X).all()


@pytest.mark.parametrize(
    "name",
    ["CustomerID", "customerId", "customer-id", "ID_client", "CUSTOMERID", "plotid", "Serial No."],
)
def test_ids_are_no_feature(read, name):
    rows = "".join(f"{100 + i},{i * i % 7},{i % 5},{i % 3}\n" for i in range(12))
    assert features(read(f"{name},lipid,NO,Humid\n{rows}")).used == ["lipid", "NO", "Humid"]


def test_unnamed_column_of_fractions_is_a_feature(read):
    assert features(read(",x\n1e-2,1\n3e-2,2\n")).used == ["(column 1)", "x"]


def test_column_that_counts_the_rows(read):
    rows = "".join(f"{i},{i * i % 7}\n" for i in range(12))
    with pytest.warns(UserWarning, match="'day' only counts the rows"):
        assert features(read(f"day,x\n{rows}")).used == ["day", "x"]
    assert features(read(rows, header=False)).used == ["column_2"]


def test_decimal_mark_is_not_guessed(read):
    table = read("x;y\n1,234;1\n987;2\n")
    with pytest.raises(ValueError, match=r"line 2 .* '1,234' may hold decimals or thousands"):
        features(table)
    assert features(table, ",").values[0, 0] == 1.234
    assert features(table, ".").values[0, 0] == 1234
    assert features(read("x;y\n1,234;0,5\n987;2\n")).values[0, 0] == 1.234


@pytest.mark.parametrize(
    "text", ["", ".", "1_0", "nan", "inf", "1e999", "1,23", "-1+2", "--1", "$"]
)
def test_not_numbers(text):
    assert parse_number(text, ".") is None


@pytest.mark.parametrize("cell", ["oops", "", "NA", "inf", "1.2.3"])
def test_one_bad_cell_does_not_drop_its_column(read, cell):
    with pytest.raises(ValueError, match=r"line 5 \(row 2\), column 'y': .* is not a number"):
        features(read(f"x,y\n1,2\n\n2,3\n3,{cell}\n"))


def test_row_of_totals_is_no_sample(read):
    with pytest.raises(ValueError, match="line 8: this row is the total"):
        features(read("n,x,y\n" + "a,1,2\nb,3,5\n" * 3 + "Total,12,21\n"))


def test_reasons_to_skip(read):
    found = features(read(",x,kind,same,void\n0,1,a,5,\n1,2,b,5,NA\n"))
    assert found.used == ["x"]
    assert found.skipped == [
        "(column 1) (row ids)",
        "kind (text, such as 'a')",
        "same (constant)",
        "void (empty)",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\3\4...", "workbook"),
        (b"\xd0\xcf\x11\xe0...", "Save it as .xlsx"),
        pytest.param(gzip.compress(CLEAN.encode())[:-12], "damaged or cut short", id="cut"),
        (b"\x89PNG\r\n\0\0\1\2\3\4", "not a text file"),
        ("x,y\n1,2\n1,2,3\n3,4\n", "line 3: 3 cells, but the header on line 1 has 2"),
        ('x,y\n1,2\n"1,2\n3,4\n', "line 3: .* quotes"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="past the limit of 10 bytes"):
        read(CLEAN)


def test_compressed_file_is_measured_before_it_is_unpacked(read, monkeypatch):
    packed = gzip.compress(b"1,2\n" * 5_000_000, 1)
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match="past the limit of 10,000,000 bytes"):
        read(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000


def test_short_rows_count_with_the_width_of_the_header(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(ValueError, match="past the limit of 100 cells"):
        read("a," * 50 + "\n1" * 50)


def test_only_formulas_change(read, tmp_path):
    kept = ["-1.50", "+3", "-1e-3", "-2,5", "-5%", "007", "-", " a ", 'say "x"\nand y', "'=1"]
    formulas = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "-2+3"]
    with open(tmp_path / "in.csv", "w", newline="") as file:
        csv.writer(file).writerows([["=h", "n"], *([cell, 1] for cell in kept + formulas)])
    write_table(tmp_path / "out.csv", read_table(tmp_path / "in.csv"), "c", ["=x"] * 16)
    with open(tmp_path / "out.csv", newline="") as file:
        first, _, added = zip(*csv.reader(file), strict=True)
    assert list(first) == ["'=h", *kept, *("'" + cell for cell in formulas)]
    assert set(added) == {"c", "'=x"}


def test_new_table(tmp_path):
    write_rows(tmp_path / "out.tsv", [["file", "n"], ["=a,b.png", "-1"]])
    assert (tmp_path / "out.tsv").read_bytes() == b"file\tn\r\n'=a,b.png\t-1\r\n"
