import base64
import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.pipeline import make_pipeline

from sklearn_scp import Constraints, ImageFeatures, SCPClustering, TableFeatures, review


def test_cards_have_sizes_traits_and_members_from_the_middle_and_the_rim(open_page, blobs):
    table, truth = blobs
    cards = open_page(table).view("clusters")["cards"]
    assert [card["size"] for card in cards] == [60] * 4
    X = table[["a", "b"]]
    remote = np.linalg.norm(X - X.groupby(truth).transform("mean"), axis=1)
    for card in cards:
        typical, doubtful = ([m["row"] for m in card[part]] for part in ("typical", "doubtful"))
        assert f"kind is '{table.kind[typical[0]]}' (100% against 0%)" in card["traits"]
        assert remote[typical].mean() < remote[doubtful].mean()


def test_naming_changes_one_name_and_serves_a_new_fit(open_page, blobs):
    page = open_page(blobs[0])
    before = page.labels
    assert "No other row moved" in page.act("name", cluster=before[0], to=" cats ")["said"]
    assert (page.labels == np.where(before == before[0], "cats", before)).all()
    refit = SCPClustering(4, random_state=0).fit(blobs[0][["a", "b"]], page.widget.hints)
    assert (refit.labels_[:60] == "cats").all()
    assert page.widget.model.predict(pd.DataFrame({"a": [0], "b": [0]})).tolist() == ["cats"]


def test_merging_keeps_the_name_and_splitting_finds_the_groups_again(open_page, blobs):
    page = open_page(blobs[0])
    page.act("name", cluster=page.labels[60], to="pets")
    page.act("merge", clusters=[page.labels[0], "pets"])
    assert (page.labels[:120] == "pets").all()
    page.act("answer", rows=[0, 60], together=True)
    assert "Took back 1 earlier answer" in page.act("split", cluster="pets")["said"]
    assert ari(blobs[1], page.labels) == 1


def test_a_name_that_is_taken_merges(open_page, blobs):
    page = open_page(blobs[0])
    for row in (0, 200):
        page.act("name", cluster=page.labels[row], to="same")
    assert (page.labels == "same").sum() == 120


def test_a_moved_row_goes_alone_and_a_new_name_takes_its_like_along(open_page, blobs):
    page = open_page(blobs[0], 3)
    before = page.labels
    assert page.act("move", rows=[130], to=before[200])["n_moved"] == 0
    assert np.flatnonzero(page.labels != before).tolist() == [130]
    typical = page.view("clusters")["cards"][0]["typical"][0]["row"]
    group = np.flatnonzero(blobs[1] == 1 - blobs[1][typical])
    reply = page.act("move", rows=group[:3].tolist(), to="new")
    assert np.flatnonzero(page.labels == "new").tolist() == group.tolist()
    assert "57 rows moved" in reply["said"]
    moved = page.view("rows", moved=True)["rows"]
    assert sorted(row["row"] for row in moved) == group[3:].tolist()
    assert {row["before"] for row in moved} == {before[0]}


def test_rows_of_no_cluster_stay_there_and_are_not_asked_about(open_page, blobs):
    page, out = open_page(blobs[0]), [*range(0, 240, 3)]
    page.act("move", rows=out, to="")
    for action in ("finer", "coarser"):
        page.act(action)
        assert np.flatnonzero(page.labels == "").tolist() == out
    for kind in ("pairs", "rows"):
        assert not {row["row"] for row in page.view("question", kind=kind)["rows"]} & {*out}
    page.act("move", rows=[0], to=page.labels[1])
    assert page.labels[0] == page.labels[1] != ""


def test_finer_only_splits_and_coarser_only_joins(open_page, blobs):
    page = open_page(blobs[0], 3)
    before = page.labels
    page.act("finer")
    assert ari(blobs[1], page.labels) == 1
    assert (page.labels[120:] == before[120:]).all()
    page.act("coarser")
    assert ari(before, page.labels) == 1


def test_answers_act_and_a_wrong_one_is_the_first_suspect(open_page, blobs):
    page, truth = open_page(blobs[0], 3), blobs[1]
    for _ in range(8):
        i, j = (row["row"] for row in page.view("question")["rows"])
        page.act("answer", rows=[i, j], together=bool(truth[i] == truth[j]))
    assert ari(truth, page.labels) == 1
    page.act("answer", rows=[131, 201], together=True)
    assert [row["row"] for row in page.view("suspects")["pairs"][0]["rows"]] == [131, 201]
    page.act("withdraw", rows=[201, 131])
    assert len(page.widget.hints.must_link) + len(page.widget.hints.cannot_link) == 8


@pytest.mark.parametrize("kind", ["pairs", "rows"])
def test_a_skipped_question_does_not_return(open_page, blobs, kind):
    rows = [row["row"] for row in open_page(blobs[0]).view("question", kind=kind)["rows"]]
    open_page(blobs[0]).act("skip", rows=rows)
    assert [r["row"] for r in open_page(blobs[0]).view("question", kind=kind)["rows"]] != rows


def test_the_hints_of_the_model_hold_and_it_is_not_changed(open_page, blobs):
    labels = np.where(np.arange(240) == 0, "first", None)
    y = Constraints(240, [(130, 200)], [(1, 61)], cannot_link_weight=0.5, labels=labels)
    model = SCPClustering(4, random_state=0).fit(blobs[0][["a", "b"]], y)
    before, page = model.labels_.copy(), open_page(blobs[0], model=model)
    page.act("finer")
    assert page.labels[130] == page.labels[200]
    assert page.labels[0] == "first"
    assert page.widget.hints.cannot_link_weight.tolist() == [0.5]
    assert (model.labels_ == before).all()
    assert model.get_params()["n_clusters"] == 4


@pytest.mark.parametrize("seed", range(4))
def test_any_actions_hold_outlast_a_restart_and_are_undone_exactly(open_page, blobs, seed):
    page, rng, history = open_page(blobs[0]), np.random.default_rng(seed), []
    for _ in range(25):
        rows, before = rng.choice(240, 2, replace=False).tolist(), page.labels
        action = rng.choice(
            [
                {"name": "name", "cluster": before[rows[0]], "to": rng.choice([*"abc"])},
                {"name": "merge", "clusters": before[rows].tolist()},
                {"name": "split", "cluster": before[rows[0]]},
                {"name": "move", "rows": rows, "to": rng.choice(["", "a", "d", before[0]])},
                {"name": "answer", "rows": rows, "together": bool(rng.integers(2))},
                {"name": rng.choice(["finer", "coarser"])},
            ]
        )
        error = page.ask(action=action, version=page.version).get("error")
        assert "failed with" not in (error or "")
        history += [] if error else [before]
        y, labels = page.widget.hints, page.labels
        assert np.equal(*labels[y.must_link.T]).all()
        assert np.not_equal(*labels[y.cannot_link.T]).all()
        assert y.labels is None or (labels == y.labels)[pd.notna(y.labels)].all()
    assert len(history) > 15
    again = open_page(blobs[0], 2)
    assert (again.labels == page.labels).all()
    for before in reversed(history):
        again.act("undo")
        assert (again.labels == before).all()
    assert again.refusal("undo") == "There is nothing to undo."


def test_a_table_may_gain_lose_and_reorder_rows(open_page, blobs):
    table = blobs[0]
    page = open_page(table[:200])
    page.act("name", cluster=page.labels[0], to="cats")
    page.act("move", rows=[70], to="cats")
    page.act("move", rows=[71], to="")
    later = table.drop(71).sample(frac=1, random_state=0)
    labels = pd.Series(open_page(later).labels, later.index).sort_index()
    assert labels.loc[:199].tolist() == np.delete(page.labels, 71).tolist()
    assert (labels.loc[200:] == page.labels[199]).all()
    assert open_page(table).labels[71] == ""


def test_two_reviews_of_one_file_lose_nothing(open_page, blobs):
    first, second = open_page(blobs[0]), open_page(blobs[0])
    first.act("name", cluster=first.labels[0], to="cats")
    assert "changed elsewhere" in second.ask(action={"name": "finer"}, version=0)["error"]
    second.act("name", cluster=second.labels[60], to="dogs")
    assert {"cats", "dogs"} <= {*first.ask()["names"]}


def test_search_and_pages(open_page, blobs):
    page = open_page(blobs[0], 3)
    assert {row["row"] for row in page.view("rows", query="R")["rows"]} == {*range(120, 180)}
    pages = [page.view("rows", cluster=page.labels[0], page=at) for at in (0, 1)]
    assert sorted(row["row"] for each in pages for row in each["rows"]) == [*range(120)]


@pytest.mark.parametrize(
    ("action", "details", "message"),
    [
        ("name", {"cluster": "0", "to": " "}, "not blank"),
        ("name", {"cluster": "gone", "to": "a"}, "no cluster 'gone'"),
        ("name", {"cluster": "0", "to": "nan"}, "read as a blank"),
        ("merge", {"clusters": ["0"]}, "two or more"),
        ("move", {"rows": [240], "to": "0"}, "not in the table"),
        ("move", {"rows": [*range(240)], "to": ""}, "At least one row"),
        ("_put", {}, "no action"),
    ],
)
def test_bad_actions_are_refused_in_words(open_page, blobs, action, details, message):
    assert message in open_page(blobs[0]).refusal(action, **details)


def test_other_files_are_not_overwritten(open_page, blobs, tmp_path):
    open_page(blobs[0]).act("finer")
    with pytest.raises(ValueError, match="review of another table"):
        open_page(blobs[0].assign(a=blobs[0].a + 1))
    (tmp_path / "work.review").write_text("notes " * 50)
    with pytest.raises(ValueError, match="is no review"):
        open_page(blobs[0])
    assert (tmp_path / "work.review").read_text() == "notes " * 50


def test_texts_show_their_telling_words(open_page):
    things = ["today", "again", "now", "please", "still", "sadly", "here", "sorry"]
    texts = [f"{a} {b} {c}" for a in ("lost card", "app crash") for b in things for c in things]
    model = make_pipeline(TableFeatures(), SCPClustering(2)).fit(pd.DataFrame({"text": texts}))
    cards = open_page(texts, model=model).view("clusters")["cards"]
    assert sorted(card["traits"] for card in cards) == [["app, crash"], ["card, lost"]]


@pytest.mark.parametrize("as_paths", [False, True])
def test_pictures_are_shown(open_page, tmp_path, as_paths):
    colors = np.repeat([(200, 0, 0), (0, 0, 200)], 10, axis=0) + np.arange(20)[:, None]
    pictures = [np.full((30, 40, 3), color, np.uint8) for color in colors]
    if as_paths:
        for i, pixels in enumerate(pictures):
            Image.fromarray(pixels).save(path := tmp_path / f"{i}.png")
            pictures[i] = path
    page = open_page(pictures, model=make_pipeline(ImageFeatures(), SCPClustering(2)).fit(pictures))
    url = page.ask(thumbnails=[15], side=20)["thumbnails"][0]["url"]
    shown = np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))))
    np.testing.assert_allclose(shown, np.full((15, 20, 3), colors[15]), atol=3)


def test_a_table_of_another_length_is_refused(blobs):
    pytest.importorskip("anywidget")
    with pytest.raises(ValueError, match="has 10 rows, but the model was fitted on 240"):
        review(SCPClustering(2).fit(blobs[0][["a", "b"]]), blobs[0][:10])
