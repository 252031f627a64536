import bz2
import csv
import gzip
import io
import lzma
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_scp._columns.numbers import parse_number
from sklearn_scp._columns.numerals import Notation
from sklearn_scp._io.tables import limits
from sklearn_scp._io.tables.delimited import DelimitedText
from sklearn_scp._io.tables.read import read_table
from sklearn_scp._io.tables.write import write_rows, write_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "name,x,y\nZoë,1.5,-2\nb,1234.25,3\n"


def test_columns_and_rows_are_those_of_the_csv_module():
    draw = random.Random(0)
    for _ in range(600):
        text = "a,b,c\n" + "".join(draw.choices('aé ,,""\r\n\n', k=draw.randrange(16)))
        source = DelimitedText(Path("t"), text.encode(), "utf-8", ",")
        reader = csv.reader(io.StringIO(text, newline=""), strict=True)
        expected, line = [], 1
        try:
            for row in reader:
                expected.append((line, row))
                line = reader.line_num + 1
        except csv.Error:
            with pytest.raises(ValueError, match=f"line {line}: .* quote"):
                list(source.records())
            continue
        assert list(source.records()) == expected
        if any(cell.strip() for _, row in expected for cell in row[3:]):
            with pytest.raises(ValueError, match="cells, but the header has 3"):
                source.frame(1, 3, ".")
            continue
        rows = [[cell.split() for cell in [*row, "", "", ""][:3]] for _, row in expected[1:]]
        found = source.frame(1, 3, ".").astype(object).fillna("").to_numpy().tolist()
        assert [[cell.split() for cell in row] for row in found] == rows, repr(text)


@pytest.mark.parametrize("mark", ".,")
def test_cells_read_at_once_have_the_values_of_those_read_singly(mark):
    draw, notation = random.Random(0), Notation("", mark)
    cells = ["".join(draw.choices("0159.,eE+-", k=draw.randint(1, 6))) for _ in range(5000)]
    expected = [*map(notation.parse, cells)]
    np.testing.assert_allclose(notation.read(pd.Series(cells)), expected, rtol=1e-14)


def test_odd_cells_far_down(read, numbers):
    X = np.random.default_rng(0).integers(1000, size=(300_000, 3))
    rows = [f"{a};{b};{c};" for a, b, c in X.tolist()]
    rows[290_001] = "1.234;0,5;(7);8"
    expected = np.column_stack([X, np.full(len(X), np.nan)])
    expected[290_001] = 1234, 0.5, -7, 8
    np.testing.assert_array_equal(numbers(read("\n".join(["a;b;c;d", *rows]))), expected)


def test_a_long_cell_leaves_the_limit_of_the_csv_module(read):
    limit = csv.field_size_limit()
    assert len(read(f"x,y\n1,{'a' * (limit + 1)}\n2,b\n").cells(1)[0]) > limit
    assert csv.field_size_limit() == limit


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
def test_forms_of_one_table(read, numbers, content):
    table = read(content)
    assert table.cells(0) == ["Zoë", "b"]
    assert [*numbers(table)] == ["x", "y"]
    assert numbers(table).values.tolist() == [[1.5, -2], [1234.25, 3]]


def test_windows_1252_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match=r"read as cp1252: it holds 'Zoë'.*--encoding"):
        assert read(CLEAN.encode("cp1252")).cells(0) == ["Zoë", "b"]
    assert read(CLEAN.encode("cp1252"), "cp1252").cells(0) == ["Zoë", "b"]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Москва", "cp1251"),
        ("北京市 上海市 广州市 深圳市 天津市", "gbk"),
        ("Hélène", "cp1252"),
        ("Łódź Kraków Gdańsk Białystok", "cp1250"),
    ],
)
def test_other_code_pages_are_found(read, words, encoding):
    with pytest.warns(UserWarning, match="is not UTF-8"):
        assert read(f"name,x\n{f'{words},1{chr(10)}' * 30}".encode(encoding)).cells(0)[0] == words


def test_a_named_encoding_overrules_the_guess(read):
    assert read(CLEAN.encode("cp850"), "cp850").cells(0) == ["Zoë", "b"]
    assert read(CLEAN.encode(), "cp850").cells(0) == ["Zoë", "b"]


def test_one_stray_byte_does_not_garble_utf8(read):
    with pytest.raises(ValueError, match="line 4: the text is not utf-8"):
        read(CLEAN.encode() + b"caf\xe9,1,2\n")


def test_separator_can_be_named(read, numbers):
    content = CLEAN.replace(",", ":")
    assert [*numbers(read(content, separators=":"))] == ["x", "y"]


def test_one_column_with_decimal_commas(read, numbers):
    with pytest.raises(ValueError, match="--sep ';' for one column"):
        read("size\n3,25\n4,5\n")
    assert numbers(read("size\n3,25\n4,5\n", separators=";")).values.tolist() == [[3.25], [4.5]]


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
        assert len(read(content)) == n_rows + (not is_header)
    assert read(content, header=True).header == first.split(",")
    assert read(content, header=False).row(0) == first.split(",")


def test_what_numpy_saves(read, numbers):
    X, file = np.random.default_rng(0).normal(size=(5, 3)), io.StringIO()
    np.savetxt(file, X, header="a b c")
    assert [*numbers(read(file.getvalue()))] == ["a", "b", "c"]
    np.testing.assert_allclose(numbers(read(file.getvalue())), X, rtol=1e-14)


def test_decimal_mark_is_not_guessed(read, numbers):
    text = "x;y\n1,234;1\n987;2\n"
    with pytest.raises(ValueError, match=r"line 2 .* '1,234' may hold decimals or thousands"):
        numbers(read(text))
    assert numbers(read(text, decimal=",")).values[0, 0] == 1.234
    assert numbers(read(text, decimal=".")).values[0, 0] == 1234
    assert numbers(read("x;y\n1,234;0,5\n987;2\n")).values[0, 0] == 1.234


@pytest.mark.parametrize(
    "text", ["", ".", "1_0", "nan", "inf", "1e999", "1,23", "-1+2", "--1", "$"]
)
def test_not_numbers(text):
    assert parse_number(text, ".") is None


@pytest.mark.parametrize("cell", ["oops", "5 kg", "<1", "1.2.3"])
def test_one_bad_cell_does_not_drop_its_column(read, numbers, cell):
    with pytest.raises(ValueError, match=r"line 5 \(row 2\), column 'y': .* is not a number"):
        numbers(read(f"x,y\n1,2\n\n2,3\n3,{cell}\n"))


def test_row_of_totals_is_no_sample(read, numbers):
    with pytest.raises(ValueError, match="line 8: this row is the total"):
        numbers(read("n,x,y\n" + "a,1,2\nb,3,5\n" * 3 + "Total,12,21\n"))


def test_a_note_below_the_table_is_pointed_out(read, numbers):
    with pytest.warns(UserWarning, match="line 8: the last row has more blanks"):
        numbers(read("n,x,y\n" + "a,1,2\nb,3,5\n" * 3 + "Source: survey\n"))


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "?", "-", "#N/A", "unknown"])
def test_blanks(read, numbers, cell):
    found = numbers(read(f"x,y\n1,2\n2,{cell}\n3,4.5\n"))
    np.testing.assert_array_equal(found.y, [2, np.nan, 4.5])


@pytest.mark.parametrize(
    "cells",
    [
        ["1.5 kg", "1,200kg", "7 KG"],
        ["1,5 m²", "1.200 m²", "7"],
        ["1.5 years", "1200 years", "7 year"],
        ["1.5 °C", "1200°C", "7 °C"],
    ],
)
def test_units(read, numbers, cells):
    assert numbers(read("\n".join(["x|y", *(f"{c}|1" for c in cells)]))).x.tolist() == [
        1.5,
        1200,
        7,
    ]


def test_two_units_in_a_column(read, numbers):
    with pytest.raises(ValueError, match=r"line 3 .* '500 g' is not a number in the unit .* 'kg'"):
        numbers(read("x,y\n2 kg,1\n500 g,2\n3 kg,3\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\3\4...", "workbook"),
        (b"\xd0\xcf\x11\xe0...", "Save it again"),
        pytest.param(gzip.compress(CLEAN.encode())[:-12], "damaged or cut short", id="cut"),
        pytest.param(bytes(range(256)) * 4, "not a text file", id="binary"),
        ("x,y\n1,2\n1,2,3\n3,4\n", "line 3: 3 cells, but the header has 2"),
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
    write_table(tmp_path / "out.csv", read_table(tmp_path / "in.csv"), {"c": ["=x"] * 16})
    with open(tmp_path / "out.csv", newline="") as file:
        first, _, added = zip(*csv.reader(file), strict=True)
    assert list(first) == ["'=h", *kept, *("'" + cell for cell in formulas)]
    assert set(added) == {"c", "'=x"}


def test_new_table(tmp_path):
    write_rows(tmp_path / "out.tsv", [["file", "n"], ["=a,b.png", "-1"]])
    assert (tmp_path / "out.tsv").read_bytes() == b"file\tn\r\n'=a,b.png\t-1\r\n"


@pytest.mark.parametrize("first", ["", "sep=;\r\n"])
def test_no_other_separator_splits_off_a_formula(read, tmp_path, first):
    write_table(tmp_path / "out.csv", read(f'{first}n;x\n"a,=1+1,b";1\nc;2\n'), {"k": "01"})
    written = (tmp_path / "out.csv").read_bytes().decode()
    assert written == f'{first}n;x;k\r\n"a,=1+1,b";1;0\r\nc;2;1\r\n'
