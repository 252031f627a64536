import csv

import pytest

from sklearn_scp._io import limits
from sklearn_scp._io.columns import read_features
from sklearn_scp._io.numbers import parse_number
from sklearn_scp._io.pairs import read_pairs
from sklearn_scp._io.table import read_table, write_table

CLEAN = "name,x,y\nZoë,1.5,-2\nb,1234.25,3\n"


@pytest.fixture
def read(tmp_path):
    def read(content, encoding=None):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", encoding)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(title + CLEAN for title in ("Plants\n", "Plants,,\n\n", "Plants, 2024\n", "sep=,\n")),
        *(title + CLEAN for title in ("# a\n# b\n", "Plants, by site, year, plot, and size\n")),
        "name;x;y\nZoë;1,5;-2\nb;1.234,25;3\n",
        'name,x,y\nZoë,"1,5",\u22122\nb,"1\u00a0234,25",3\n',
        'name,x,y\nZoë,$1.50,(2)\nb,"$1,234.25",+3\n',
    ],
)
def test_forms_of_one_table(read, content):
    table = read(content)
    features = read_features(table, None, {}, None)
    assert table.cells(0) == ["Zoë", "b"]
    assert features.used == ["x", "y"]
    assert features.values.tolist() == [[1.5, -2], [1234.25, 3]]


def test_code_page_is_not_guessed(read):
    with pytest.raises(ValueError, match=r"line 2: the text is not UTF-8.*--encoding"):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), "cp1252").cells(0) == ["Zoë", "b"]


def test_decimal_mark_is_not_guessed(read):
    table = read("x;y\n1,234;1\n987;2\n")
    with pytest.raises(ValueError, match=r"line 2 .* '1,234' may hold decimals or thousands"):
        read_features(table, None, {}, None)
    assert read_features(table, None, {}, ",").values[0, 0] == 1.234
    assert read_features(table, None, {}, ".").values[0, 0] == 1234
    assert read_features(read("x;y\n1,234;0,5\n987;2\n"), None, {}, None).values[0, 0] == 1.234


@pytest.mark.parametrize(
    "text", ["", ".", "1_0", "nan", "inf", "1e999", "1,23", "-1+2", "--1", "$"]
)
def test_not_numbers(text):
    assert parse_number(text, ".") is None


@pytest.mark.parametrize("cell", ["oops", "", "NA", "inf", "1.2.3"])
def test_one_bad_cell_does_not_drop_its_column(read, cell):
    with pytest.raises(ValueError, match=r"line 5 \(row 2\), column 'y': .* is not a number"):
        read_features(read(f"x,y\n1,2\n\n2,3\n3,{cell}\n"), None, {}, None)


def test_row_of_totals_is_no_sample(read):
    with pytest.raises(ValueError, match="line 8: this row is the total"):
        read_features(read("n,x,y\n" + "a,1,2\nb,3,5\n" * 3 + "Total,12,21\n"), None, {}, None)


def test_reasons_to_skip(read):
    features = read_features(read(",x,kind,same,void\n0,1,a,5,\n1,2,b,5,NA\n"), None, {}, None)
    assert features.used == ["x"]
    assert features.skipped == [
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
        ("1.5,2\n3,4\n", "expected a header"),
        ("x,y\n1,2\n1,2,3\n3,4\n", "line 3: 3 cells, but the header on line 1 has 2"),
        ('x,y\n1,2\n"1,2\n3,4\n', "line 3: .* quotes"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 10)
    with pytest.raises(ValueError, match="past the limit of 10 bytes"):
        read(CLEAN)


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


@pytest.mark.parametrize("title", ["", "Pairs\n"])
def test_pairs(read, title):
    text = "Link;I;J;weight\nMust-Link;0;1;\n-1;1;2.0;0,5\n+1;2;3;\ncannot;0;3;\n"
    assert read_pairs(read(title + text), 4, None) == {
        "must_link": [(0, 1), (2, 3)],
        "must_link_weight": [None, None],
        "cannot_link": [(1, 2), (0, 3)],
        "cannot_link_weight": [0.5, None],
    }


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0,4,1,", "'j': '4' is not a row number from 0 to 3"),
        ("-1,2,1,", "'i': '-1' is not a row number"),
        ("0,1,0,", "'link': '0' is not a link"),
        ("0,1,1,2", "'weight': '2' is not a weight"),
        ("1,1,-1,", "'j': '1' cannot be apart from itself"),
    ],
)
def test_bad_pairs(read, row, message):
    with pytest.raises(ValueError, match=rf"line 2 \(row 0\), column {message}"):
        read_pairs(read(f"i,j,link,weight\n{row}\n"), 4, None)
