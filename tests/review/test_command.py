import base64
import io
import json
import signal
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from sklearn_scp._cli import main

pytest.importorskip("uvicorn")


class Served:
    def __init__(self, *arguments):
        command = [sys.executable, "-m", "sklearn_scp", "review", *arguments, "--no-browser"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.url = urlsplit(self.process.stdout.readline().strip())

    def fetch(self, target=None, body=None, **headers):
        connection = HTTPConnection(self.url.netloc)
        connection.request(
            "POST" if body else "GET", target or f"/?{self.url.query}", body, headers
        )
        response = connection.getresponse()
        return response.status, response.read(), response.headers

    def ask(self, **request):
        return json.loads(self.fetch(body=json.dumps(request))[1])

    def act(self, name, **details):
        return self.ask(action={"name": name, **details}, version=self.ask()["version"])


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    started = []
    yield lambda line: started.append(Served(*line.split())) or started[-1]
    for each in started:
        each.process.kill()
        each.process.communicate()


def test_a_killed_server_loses_nothing_and_the_model_serves_apply(serve, blobs):
    table = blobs[0].drop(columns="kind")
    table[:200].to_csv("t.csv", index=False)
    first = serve("t.csv -k 4 -o out.csv")
    first.act("name", cluster=str(pd.read_csv("out.csv").cluster[0]), to="=cats")
    first.act("move", rows=[70], to="")
    first.process.kill()

    table.to_csv("t.csv", index=False)
    second = serve("t.csv -k 4 -o out.csv")
    second.act("move", rows=[130], to="=cats")
    second.process.send_signal(signal.SIGINT)
    assert second.process.wait() == 0
    written = pd.read_csv("out.csv").cluster.fillna("")
    assert np.flatnonzero(written == "'=cats").tolist() == [*range(60), 130]
    assert np.flatnonzero(written == "").tolist() == [70]
    assert written[180:].nunique() == 1
    assert main(["apply", "out.model", "t.csv", "-o", "applied.csv"]) == 0
    assert pd.read_csv("applied.csv").cluster.fillna("").equals(written)


def test_only_its_own_page_is_answered_and_objects_show_their_crop(serve, tmp_path):
    (tmp_path / "images").mkdir()
    pixels = np.zeros((40, 400), np.uint8)
    pixels[15:25, 105:115] = 255
    Image.fromarray(pixels).save("images/a.png")
    measures = {
        "area": [100, 101, 300, 301] * 5,
        "centroid_y": 20,
        "centroid_x": range(10, 410, 20),
    }
    pd.DataFrame({"image": "a.png", "object": range(20), **measures}).to_csv("t.csv", index=False)
    served = serve("t.csv -k 2 -o out.csv")
    crops = served.ask(thumbnails=[5, 0], side=100)["thumbnails"]
    bright, dark = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(crop["url"].partition(",")[2]))))
        for crop in crops
    )
    assert bright[len(bright) // 2, len(bright) // 2].min() > 200
    assert max(bright[0].max(), dark.max()) < 50

    assert served.url.hostname == "127.0.0.1"
    status, _, headers = served.fetch()
    assert status == 200
    assert headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert served.fetch("/")[0] == served.fetch("/?token=%C3%A9", "{}")[0] == 403
    assert served.fetch(Host="example.org")[0] == 403
    assert served.fetch(body="{}", Origin="http://127.0.0.1:1")[0] == 403
    assert served.fetch(f"/t.csv?{served.url.query}")[0] == 404
    assert "not in the table" in served.ask(thumbnails=["t.csv"], side=9)["error"]
