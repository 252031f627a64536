"""Tickets and records, from the raw file to next month's."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_scp import SCPClustering, TableFeatures, TableModel

NAMES = np.array(["card", "parcel", "login"])


@pytest.fixture
def months(run, tickets):
    """Write two files, and return the labels that June should get."""
    (may, truth), (june, later) = tickets(150), tickets(30, 1)
    may.assign(topic=pd.Series(NAMES[truth[:15]])).to_csv("may.csv", index=False)
    june.assign(channel="007", more=1).iloc[:, ::-1].to_csv("june.csv", index=False, sep=";")
    return NAMES[later].tolist()


@pytest.fixture
def network(monkeypatch, tmp_path):
    """Stand in for a network, and collect what it embeds."""
    seen = SimpleNamespace(texts=[], width=64)

    def encode(texts, **_):
        seen.texts += texts
        return HashingVectorizer(n_features=seen.width).transform(texts).toarray()

    model = SimpleNamespace(
        encode=encode, prompts={}, default_prompt_name=None, max_seq_length=None
    )
    monkeypatch.setattr("sklearn_scp._networks.sentences._load", lambda *_: model)
    return seen


def clusters(path="out.csv"):
    return pd.read_csv(path, sep=None, engine="python").cluster.tolist()


def test_next_months_file(run, months):
    run("cluster may.csv --labels topic -o may-out.csv --save-model m")
    assert "for 30 rows" in run("apply m june.csv -o out.csv")
    assert clusters() == months
    assert pd.read_csv("out.csv", sep=";").cluster_confidence.min() > 0.5
    assert TableModel.load("m").predict(pd.read_csv("june.csv", sep=";")).tolist() == months
    run("apply m may.csv -o out.csv")
    assert clusters() == clusters("may-out.csv")


def test_a_model_from_python(run, months):
    may = pd.read_csv("may.csv")
    y = may.pop("topic")
    TableModel(make_pipeline(TableFeatures(), SCPClustering()).fit(may, y)).save("m")
    run("apply m june.csv -o out.csv")
    assert clusters() == months


def test_strangers_are_left_blank(run, months):
    run("cluster may.csv --labels topic -o out.csv --save-model m")
    june = pd.read_csv("june.csv", sep=";")
    june.loc[:1, "text"] = "what a wonderful sunset", "courier stolen password"
    june.to_csv("june.csv", index=False)
    run("apply m june.csv -o out.csv --strangers 0.01")
    assert pd.isna(clusters()[:2]).all()
    assert np.mean(np.array(clusters()[2:]) == months[2:]) > 0.9


def test_mistakes_with_next_months_file(run, months, disc_model):
    run("cluster may.csv --labels topic -o out.csv --save-model m")
    june = pd.read_csv("june.csv", sep=";")
    june.assign(price="¥5").to_csv("yen.csv", index=False)
    june.drop(columns="text").to_csv("less.csv", index=False)
    assert "another unit" in run("apply m yen.csv -o out.csv")
    assert "needs the column(s) text" in run("apply m less.csv -o out.csv", 1)
    assert "would overwrite" in run("apply m june.csv -o june.csv", 1)
    assert "would overwrite" in run("cluster may.csv -k 3 -o o.csv --save-model may.csv", 1)
    assert "--objects is for images" in run("apply m june.csv -o out.csv --objects 1", 2)
    assert "model of a table" in run(f"apply {disc_model} a.tif -o b.tif --strangers", 2)


def test_a_summary_has_telling_words_and_a_typical_row(run, months):
    said = run("cluster may.csv --labels topic -o out.csv")
    words, example = re.search(r"card \(50 rows\): (.*)\n +such as: (.*)", said).groups()
    assert set(words.split(", ")) == {"card", "lost", "stolen", "wallet", "block"}
    assert example in pd.read_csv("may.csv").text[::3].tolist()


@pytest.mark.parametrize("spread", [False, True])
def test_texts_are_shown_and_not_their_embedding(run, tickets, monkeypatch, spread):
    table, truth = tickets(90)
    vectors = np.eye(3, 40)[truth] + np.random.default_rng(0).normal(0, 0.05, (90, 40))
    pd.DataFrame({"n": table.age, "emb": [*vectors], "text": table.text}).to_parquet("a.parquet")
    run("cluster a.parquet -k 3 --columns emb -o a.csv --save-model m")
    assert adjusted_rand_score(truth, clusters("a.csv")) == 1
    monkeypatch.setattr("sys.stdin.readline", lambda: "q\n")
    name = "a.csv" if spread else "a.parquet"
    said = run(f"cluster {name} --metric cosine -k 3 --ask 1 --pairs p.csv -o out.csv")
    asked = said.partition("Question 1 of 1\n")[2]
    assert asked.splitlines()[1].split()[:2] == ["*", "text"]
    assert "emb" not in asked
    assert "parcel" in asked.partition("Its clusters")[2]
    run(f"apply m {name} -o b.csv")
    assert pd.read_csv("b.csv").iloc[:, -2].tolist() == clusters("a.csv")


def test_no_text_is_embedded_twice(run, months, network):
    command = "cluster may.csv --labels topic --text-encoder a/b -o out.csv --save-model m"
    run(command)
    first, network.texts = set(network.texts), []
    assert first > set(pd.read_csv("may.csv").text)
    run(command)
    assert not network.texts
    run("apply m june.csv -o out.csv")
    assert clusters() == months
    assert len(first & set(network.texts)) == 1  # The text that tells networks apart.


def test_another_network_under_the_same_name(run, months, network):
    run("cluster may.csv --labels topic --text-encoder a/b -o out.csv --save-model m")
    network.width = 32
    for _ in range(2):
        assert "has changed" in run("apply m june.csv -o out.csv", 1)
    run("cluster may.csv --labels topic --text-encoder a/b -o out.csv --save-model m")
    run("apply m june.csv -o out.csv")


def test_a_cache_that_cannot_be_written(run, months, network):
    Path("sklearn-scp-embeddings").write_text("")
    assert "Cannot keep" in run("cluster may.csv -k 3 --text-encoder a/b -o out.csv")


@pytest.mark.parametrize(("n", "shared"), [(200, 0.5), (200, 0.03), (8, 0.5)])
@pytest.mark.parametrize("option", ["--apart source", "--columns name town"])
def test_duplicates(run, people, n, shared, option):
    table, truth = people(n, shared)
    table.to_csv("a.csv", index=False)
    said = run(f"cluster a.csv --duplicates {option} -o out.csv")
    assert "warning" not in said
    assert "groups of duplicates" in said
    assert adjusted_rand_score(truth, clusters()) > 0.9


def test_duplicates_that_are_mostly_exact(run):
    names = ["Ann Berg", "Carl Diaz", "Eva Fox", "Gus Hall", "Ida Jung"]
    Path("a.csv").write_text("\n".join(["name", *names * 40, "Karl Diaz"]))
    run("cluster a.csv --duplicates --header -o out.csv")
    assert adjusted_rand_score([*range(5)] * 40 + [1], pd.read_csv("out.csv").cluster) == 1


def test_options_that_do_not_go_with_duplicates(run, people):
    people(20, 1)[0].to_csv("a.csv", index=False)
    assert "Leave out" in run("cluster a.csv --duplicates --scale none -o out.csv", 1)
    assert "Raise -k" in run("cluster a.csv -k 5 --apart source -o out.csv", 1)


@pytest.mark.parametrize("codes", [["01067", "80331"], [1067, 80331]])
def test_a_category_in_parquet(run, codes):
    pd.DataFrame({"zip": pd.Categorical(codes * 9), "x": np.r_[:1:18j]}).to_parquet("a.parquet")
    assert "zip (category)" in run("cluster a.parquet -k 2 -o out.csv")


@pytest.mark.parametrize("sign", ";|\t")
@pytest.mark.parametrize("row", [3, 140])
def test_a_separator_within_the_only_column(run, tickets, sign, row):
    table = tickets(150)[0][["text"]]
    table.loc[row, "text"] = f"hello{sign} where is my card"
    table.to_csv("a.csv", index=False)
    run("cluster a.csv -k 3 -o out.csv")
    assert pd.read_csv("out.csv").text.tolist() == table.text.tolist()
