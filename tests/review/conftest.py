import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

from sklearn_scp import SCPClustering, review


class Page:
    """Sends a widget the messages that its front end does."""

    def __init__(self, widget):
        self.widget, self.replies = widget, []
        widget.send = self.replies.append
        self.version = None
        self.ask()

    def ask(self, **request):
        self.widget._handle_custom_msg({"id": 0, "request": request}, [])
        reply = self.replies.pop()["reply"]
        self.version = reply.get("version", self.version)
        return reply

    def view(self, name, **details):
        return self.ask(view={"name": name, **details})["view"]

    def refusal(self, name, **details):
        before = self.labels
        error = self.ask(action={"name": name, **details}, version=self.version)["error"]
        assert (self.labels == before).all()
        return error

    def act(self, name, **details):
        reply = self.ask(action={"name": name, **details}, version=self.version)
        assert "error" not in reply, reply["error"]
        return reply

    @property
    def labels(self):
        return self.widget.labels


@pytest.fixture
def blobs():
    """Four clear groups of 60 rows, of which the first two are nearest."""
    centres = [(0, 0), (7, 0), (30, 0), (0, 30)]
    X, truth = make_blobs([60] * 4, centers=centres, shuffle=False, random_state=0)
    return pd.DataFrame(X, columns=["a", "b"]).assign(kind=np.take([*"pqrs"], truth)), truth


@pytest.fixture
def open_page(tmp_path):
    pytest.importorskip("anywidget")

    def open_page(table, k=4, y=None, model=None):
        model = model or SCPClustering(k, random_state=0).fit(table[["a", "b"]], y)
        return Page(review(model, table, tmp_path / "work.review"))

    return open_page
