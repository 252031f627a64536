import numpy as np
import pytest
from sklearn.datasets import make_blobs

from sklearn_scp._io.tables.pairs import Pairs, doubt_numbering, read_hints

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*ignored the column")


@pytest.fixture
def pairs(read):
    def pairs(text, rows=range(9), names=None):
        return read_hints(read(text, header=False), rows, None, names).pairs

    return pairs


@pytest.mark.parametrize("title", ["", "Pairs\n"])
def test_links_and_weights(pairs, title):
    text = "Link;I;J;weight\nMust-Link;0;1;\n-1;1;2.0;0,5\n+1;2;3;\ncannot;0;3;\n"
    assert {key: value.tolist() for key, value in pairs(title + text).as_keywords().items()} == {
        "must_link": [[0, 1], [2, 3]],
        "must_link_weight": [None, None],
        "cannot_link": [[1, 2], [0, 3]],
        "cannot_link_weight": [0.5, None],
    }


@pytest.mark.parametrize(
    "text",
    [
        "left,right,same\n0,5,Yes\n3,4,no",
        "a,b,type\n0,5,ML\n3,4,CL",
        "source,target,is_duplicate\n0,5,1\n3,4,0",
        "match,row1,row2\nTRUE,0,5\nFALSE,3,4",
        "p,q,verdict\n0,5,y\n3,4,n",
        "i,j,different\n0,5,no\n3,4,yes",
        "i,j,cannot_link\n0,5,false\n3,4,true",
        "i,j,notSame\n0,5,0\n3,4,1",
        "i,j,must or cannot\n0,5,1\n3,4,-1",
        ",first,second,link\n0,0,5,1\n1,3,4,-1",
        "pair,rowA,rowB,name_a,name_b,checked,answer\n1,0,5,x,y,yes,yes\n2,3,4,z,w,yes,no",
        "0,1,2\n0,5,1\n3,4,-1",
        "0,5,must\n3,4,cannot",
        "0 5 1\n3 4 -1",
        "0.000e+00,5.000e+00,1.000e+00\n3.000e+00,4.000e+00,-1.000e+00",
    ],
)
def test_forms_of_two_pairs(pairs, text):
    found = pairs(text)
    assert found.ends.tolist() == [[0, 5], [3, 4]]
    assert found.signs.tolist() == [1, -1]


@pytest.mark.parametrize(
    "text", ["a,b,same\na,c,yes\nb,c,no", "a,c,same\nb,c,different", "i,j,link\na,c,1\nb,c,-1"]
)
def test_ids_that_look_like_a_header(pairs, text):
    assert pairs(text, {"a": 0, "b": 1, "c": 2, "i": 3}).ends.tolist() == [[0, 2], [1, 2]]


@pytest.mark.parametrize("header", ["a,b,same,confidence\n", ""])
def test_weights_under_other_names(pairs, header):
    assert pairs(f"{header}0,5,yes,0.5\n3,4,no,\n").weights.tolist() == [0.5, None]


def test_columns_in_doubt_can_be_named(pairs):
    text = "p,q,r,same\n0,5,6,yes\n"
    with pytest.raises(ValueError, match="--pair-columns"):
        pairs(text)
    assert pairs(text, names=["p", "r", "same"]).ends.tolist() == [[0, 6]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0,4,1,", "'j': '4' is not a row number from 0 to 3.* --first-row 1"),
        ("-1,2,1,", "'i': '-1' is not a row number"),
        ("0,1,0,", "'link': '0' is not a link: it could mean apart or unknown"),
        ("0,1,maybe,", "'link': 'maybe' is not a link"),
        ("0,1,1,2", "'weight': '2' is not a weight"),
        ("1,1,-1,", "'j': '1' cannot be apart from itself"),
    ],
)
def test_bad_pairs(pairs, row, message):
    with pytest.raises(ValueError, match=rf"line 2 \(row 0\), column {message}"):
        pairs(f"i,j,link,weight\n{row}\n", range(4))


def test_bad_links_are_not_passed_over_for_another_column(pairs):
    with pytest.raises(ValueError, match="column 'type': 'plus' is not a link"):
        pairs("a,b,type,checked\n0,5,plus,yes\n")


def test_zero_beside_minus_one_is_no_answer(pairs):
    with pytest.raises(ValueError, match=r"line 3 .* apart or unknown"):
        pairs("a,b,same\n0,1,-1\n2,3,0\n")


def test_bad_first_pair_is_not_taken_for_a_header(pairs):
    with pytest.raises(ValueError, match=r"line 1 .* 'maybe' is not a link"):
        pairs("0,5,maybe\n3,4,no")


@pytest.mark.parametrize("lowest", [1, 5])
def test_the_table_shows_how_rows_are_numbered(lowest):
    X, truth = make_blobs(200, centers=[(0, 0), (6, 0)], random_state=0)
    ends = np.random.default_rng(0).integers(lowest, 199, (60, 2))
    ends[0, 0] = lowest
    signs = np.where(truth[ends[:, 0]] == truth[ends[:, 1]], 1, -1)
    assert doubt_numbering(Pairs(ends, signs, None), X) is None
    assert "fit the table better" in doubt_numbering(Pairs(ends + 1, signs, None), X)
