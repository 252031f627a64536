"""Answers and labels that outlast a change of the table."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

X, TRUTH = make_blobs(120, centers=[(0, 0), (9, 0), (0, 9)], random_state=0)
TABLE = pd.DataFrame({"ticket_id": [f"T{n}" for n in range(100, 220)], "a": X[:, 0], "b": X[:, 1]})
FIRST = [np.flatnonzero(cluster == TRUTH)[0] for cluster in range(3)]


@pytest.fixture
def cluster(run, monkeypatch):
    """Cluster a table, and return the messages and each ticket's label."""

    def cluster(table, options, typed=""):
        table.to_csv("t.csv", index=False)
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        message = run(f"cluster t.csv -o o.csv {options}")
        return message, pd.read_csv("o.csv", index_col=0, dtype=str).cluster

    return cluster


@pytest.mark.parametrize("by_id", ["", "--id ticket_id"])
@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sort_values("a"),
        lambda table: pd.concat([table[:9].assign(ticket_id=[*"abcdefghi"], a=1.5), table]),
        lambda table: table.assign(seen="yes")[::-1],
    ],
)
def test_answers_stay_with_their_rows(cluster, by_id, change):
    cluster(TABLE, f"-k auto --pairs p.csv --ask 4 {by_id}", "y\n" * 4)
    ends = pd.read_csv("p.csv")[["i", "j"]].to_numpy()
    ids = ends if by_id else TABLE.ticket_id.to_numpy()[ends]
    message, labels = cluster(change(TABLE), f"-k auto --pairs p.csv {by_id}")
    assert "Passed over" not in message
    assert any(np.ptp(TRUTH[TABLE.ticket_id.isin(pair)]) for pair in ids)
    assert all(labels[i] == labels[j] for i, j in ids)


@pytest.mark.parametrize("by_id", ["", "--id ticket_id"])
def test_an_answer_whose_row_is_gone_is_counted_and_kept(cluster, by_id):
    cluster(TABLE, f"-k 3 --pairs p.csv --ask 6 {by_id}", "n\n" * 2)
    ends = pd.read_csv("p.csv")[["i", "j"]].to_numpy()
    gone = ends[0, 0] if by_id else TABLE.ticket_id[ends[0, 0]]
    thinned = TABLE[TABLE.ticket_id != gone]
    message, _ = cluster(thinned, f"-k 3 --pairs p.csv --ask 1 {by_id}", "n\n")
    assert f"Passed over {np.sum(ends == ends[0, 0])} answer" in message
    assert len(pd.read_csv("p.csv")) == 3


def test_labels_that_were_asked_for_name_their_clusters(cluster):
    message, labels = cluster(
        TABLE, "--pairs p.csv --ask-labels 3", "=red\nslip\n:u\ngreen\nblue\n"
    )
    assert "Added 3 answers" in message
    assert pd.read_csv("p.csv").given_label.tolist() == ["'=red", "green", "blue"]
    assert labels.value_counts().to_dict() == {"'=red": 40, "green": 40, "blue": 40}
    pd.read_csv("p.csv").rename(columns=lambda name: name.replace("_", " ").title()).to_csv(
        "p.csv", index=False
    )
    assert cluster(TABLE[::-1], "-k auto --pairs p.csv")[1][labels.index].equals(labels)


@pytest.mark.parametrize(("reply", "links"), [("n", ["cannot"]), ("y", ["must", "must"])])
def test_a_suspect_answer_is_asked_for_once_more(cluster, reply, links):
    Path("p.csv").write_text(f"i,j,link\n{FIRST[0]},{FIRST[1]},must\n")
    message, _ = cluster(TABLE, "-k 3 --pairs p.csv --ask 1", f"{reply}\n")
    assert ", again" in message
    assert {*map(int, re.search(r"row (\d+) +row (\d+)", message).groups())} == {*FIRST[:2]}
    assert pd.read_csv("p.csv").link.tolist() == links
    assert ", again" not in cluster(TABLE, "-k 3 --pairs p.csv --ask 1", "s\n")[0]


@pytest.mark.parametrize("new", range(3))
def test_a_resumed_model_keeps_its_labels_and_adds_one(cluster, new):
    _, may = cluster(TABLE[new != TRUTH], "-k 2 --save-model may.model")
    message, june = cluster(TABLE[::-1], "--resume may.model")
    assert "40 new rows and 1 new label" in message
    assert june[may.index].equals(may)
    assert set(june.drop(may.index)) == {"2"}


def test_asking_for_noise_later_blanks_only_a_new_stray(cluster):
    _, may = cluster(TABLE, "-k 5 --scale standard --save-model may.model")
    stray = pd.DataFrame({"ticket_id": ["T999"], "a": [40], "b": [40]})
    _, june = cluster(pd.concat([TABLE, stray]), "--resume may.model --noise")
    assert june.dropna().equals(may)


def test_a_model_holds_its_hints_and_never_uses_a_label_again(cluster):
    named = TABLE.assign(topic=pd.Series({FIRST[0]: "both", FIRST[1]: "both"}))
    _, may = cluster(TABLE[TRUTH < 2], "-k 2 --save-model a.model")
    _, merged = cluster(named[TRUTH < 2], "--resume a.model --labels topic --save-model b.model")
    assert set(merged) == {"both"}
    message, june = cluster(TABLE.drop(FIRST[1]), "--resume b.model")
    assert "Passed over 1 hint" in message
    assert len(set(june) - {"both", *may}) == 1
    assert (june == "both").sum() == 79


def test_a_model_and_answers_of_release_0_4_go_on(cluster):
    stored = Path(__file__).parents[1] / "released" / "0.4"
    may = pd.read_csv(stored / "may.csv", index_col=0)
    Path("p.csv").write_bytes((stored / "may-answers.csv").read_bytes())
    table = pd.concat([may.drop(columns="cluster").reset_index(), TABLE[TRUTH == 0]])
    message, june = cluster(table, f"--resume '{stored}/may.model' --pairs p.csv")
    assert "40 new rows" in message
    assert june[may.index].astype(int).equals(may.cluster)
    assert june.drop(may.index).astype(int).min() == 2
