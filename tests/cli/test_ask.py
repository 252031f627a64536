import errno
import gzip
import io
import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from sklearn_scp._cli.cluster import questions

IRIS = load_iris(as_frame=True)
COMMAND = "cluster t.csv --pairs p.csv -o o.csv"


@pytest.fixture
def ask(run, monkeypatch):
    """Run the command on the irises, with what a person types."""
    IRIS.data.assign(name=[f"=p {row}" for row in range(150)]).to_csv("t.csv", index=False)

    def ask(options, typed, status=0):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed) if isinstance(typed, str) else typed)
        return run(f"{COMMAND} {options}", status)

    return ask


def shown(message):
    return [(int(i), int(j)) for i, j in re.findall(r"row (\d+) +row (\d+)", message)]


def test_answers_are_kept_and_a_second_run_goes_on(ask):
    first = shown(ask("-k 3 --ask 9", "n\nwhat\ns\nNo\nq\n"))
    second = shown(ask("-k 3 --ask 2", "n\nn\nn\n"))
    assert len(set(first)) == 4
    stored = pd.read_csv("p.csv")
    assert [*zip(stored.i, stored.j, strict=True)] == [first[0], first[2], *second]
    assert stored.link.tolist() == ["cannot"] * 4
    cluster = pd.read_csv("o.csv").cluster.to_numpy()
    assert (cluster[stored.i] != cluster[stored.j]).all()


def test_interrupt_loses_no_answer(ask):
    class Impatient(io.StringIO):
        def readline(self):
            if not (line := super().readline()):
                assert len(pd.read_csv("p.csv")) == 2
                raise KeyboardInterrupt
            return line

    assert "Added 2 answers" in ask("--ask 9", Impatient("y\nn\n"), 130)


@pytest.mark.parametrize("rows_per_answer", [2000, 20])
def test_true_answers_find_the_species(ask, monkeypatch, rows_per_answer):
    species, asked = IRIS.target.to_numpy(), []
    monkeypatch.setattr(questions, "ROWS_PER_ANSWER", rows_per_answer)
    monkeypatch.setattr(questions.Interview, "_show", lambda _, __, pair: asked.append(pair))
    monkeypatch.setattr(
        questions, "_read_reply", lambda: 1 - 2 * bool(np.ptp(species[[*asked[-1]]]))
    )
    ask("-k 3 --ask 30", "")
    assert len(set(asked)) == 30
    assert adjusted_rand_score(species, pd.read_csv("o.csv").cluster) > 0.85


def test_any_answers_leave_a_file_without_contradictions(ask, monkeypatch):
    monkeypatch.setattr(questions, "ROWS_PER_ANSWER", 10)
    ask("-k 3 --ask 60", "\n".join(np.random.default_rng(0).choice([*"yyn"], 60)))
    assert "error" not in ask("-k 3", "")


def test_differences_come_first(ask):
    pd.DataFrame({"same": 1, "x": np.arange(20) ** 2}).to_csv("t.csv", index=False)
    assert re.search(r"\n\*  x .*\n   same +1 +1\n", ask("-k 2 --ask 1", "s\n"))
    assert not Path("p.csv").exists()


@pytest.mark.parametrize(
    ("before", "options", "after"),
    [
        ("", "", r"i,j,link,key_i,key_j \d+,\d+,cannot,K,K"),
        ("i,j,link", "", r"i,j,link,key_i,key_j \d+,\d+,cannot,K,K"),
        (
            "same;a;b;weight\n0;1;60;0,5\n",
            "--first-row 1",
            r"same;a;b;weight;key_i;key_j 0;1;60;0,5;K;K 0;\d+;\d+;;K;K",
        ),
        ("0 1 1\n0 60 -1\n", "", r"i j link key_i key_j 0 1 1 K K 0 60 -1 K K \d+ \d+ -1 K K"),
        ("", "--id name", r"i,j,link '=p \d+,'=p \d+,cannot"),
    ],
)
def test_answers_take_the_form_of_the_file(ask, before, options, after):
    Path("p.csv").write_text(before)
    ask(f"-k 3 --ask 1 {options}", "n\n")
    saved = " ".join(Path("p.csv").read_text().split())
    assert re.fullmatch(after.replace("K", "k[0-9a-f]{20}"), saved)
    asked = Path("o.csv").read_bytes()
    ask(f"-k 3 {options}", "")
    assert Path("o.csv").read_bytes() == asked


@pytest.mark.parametrize(
    "content", ["0,1,must".encode("utf-16"), gzip.compress(b"0,1,must", mtime=0)]
)
def test_a_file_that_cannot_grow_is_refused_before_any_question(ask, content):
    Path("p.csv").write_bytes(content)
    assert "plain CSV" in ask("--ask 1", "y\n", 1)
    assert Path("p.csv").read_bytes() == content


def test_a_failed_append_leaves_no_half_line(ask, monkeypatch):
    def fail(handle):
        os.ftruncate(handle, os.fstat(handle).st_size - 5)
        raise OSError(errno.ENOSPC, "No space left on device")

    ask("-k 3 --ask 1", "y\n")
    before = Path("p.csv").read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    assert re.search("p.csv.*No space left", ask("-k 3 --ask 1", "n\n", 1))
    assert Path("p.csv").read_bytes() == before
