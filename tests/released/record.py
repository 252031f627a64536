"""Record what a release promises: its interface, and small files that it wrote.

Run it once with the release installed: ``python tests/released/record.py FOLDER``.
"""

import contextlib
import gzip
import importlib
import inspect
import io
import pickle
import re
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image
from skimage.data import coffee
from sklearn.datasets import load_iris
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_scp as scp
from sklearn_scp._cli import main
from sklearn_scp.model_selection import ConstraintKFold, pixel_samples


def interface():
    """Return every public name, every parameter with its position, and every flag."""
    found = set()
    for name in ("sklearn_scp", "sklearn_scp.model_selection", "sklearn_scp.plot"):
        module = importlib.import_module(name)
        for key in module.__all__:
            found |= set(describe(key, getattr(module, key)))
    for command in re.findall(r"^ {4}(\w+) ", usage(), re.MULTILINE):
        found |= {f"{command} {flag}" for flag in re.findall(r" (--?[a-z][\w-]*)", usage(command))}
    return found


def describe(path, thing):
    yield path
    if callable(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            yield f"{path}({parameter.name})"
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
                yield f"{path}({parameter.name} at {place})"
    if inspect.isclass(thing):
        for name, member in inspect.getmembers(thing):
            home = str(getattr(getattr(member, "fget", member), "__module__", ""))
            if home.startswith("sklearn_scp") and not name.startswith("_"):
                yield from describe(f"{path}.{name}", member)


def usage(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def fitted_models(photo, strokes):
    """Yield a name, a fitted estimator, the data it was fitted on, and new data."""
    rows, kinds = load_iris().data[::3], load_iris().target[::3]
    labels = np.where(np.arange(50) % 6, None, np.array(["a", "b", "c"])[kinds])
    pairs = scp.Constraints(50, [(18, 24)], [(24, 46), (0, 18)], None, [None, 0.8])
    new_rows, mirrored = rows + 0.02, photo[:, ::-1]
    mask = np.indices(strokes.shape)[0] > 0
    paper = scp.make_paper_pipeline().set_params(affinity__n_neighbors=5, propagation__n_selected=9)
    row_steps = scp.SCPClustering(n_neighbors=4, random_state=0).fit(rows).pipeline_.steps
    scaled = Pipeline([("features", scp.PixelFeatures()), ("scaler", StandardScaler()), *row_steps])
    distances = pairwise_distances(rows), pairwise_distances(new_rows, rows)
    kernels = rbf_kernel(rows), rbf_kernel(new_rows, rows)
    volume = photo.reshape(4, -1, *photo.shape[1:])[..., 0]
    markers = np.full(strokes.shape, -1)
    markers[2::4, 2::5] = np.arange(30).reshape(5, 6)
    for name, model, X, y, new in [
        ("pairs", scp.SCPClustering(3), rows, pairs, new_rows),
        ("labels", scp.SCPClustering(metric="cosine"), rows, labels, new_rows),
        (
            "distances",
            scp.SCPClustering(3, metric="precomputed"),
            distances[0],
            pairs,
            distances[1],
        ),
        ("kernel", scp.SCPClustering(affinity="precomputed"), kernels[0], labels, kernels[1]),
        ("photo", scp.SCPSegmenter(n_cells=60, mask=mask), photo, strokes, mirrored),
        ("volume", scp.SCPSegmenter(n_cells=60), volume, strokes.reshape(volume.shape), volume + 1),
        ("linkage", scp.SCPClustering(20, random_state=0), rows, pairs, new_rows),
        ("copies", scp.SCPClustering("auto"), rows[np.arange(50) % 40], None, new_rows),
        ("markers", scp.SCPSegmenter(n_cells=100), photo, markers, mirrored),
        ("classes", scp.SCPPixelClassifier(n_selected=50), photo, strokes, mirrored),
        ("masks", scp.SCPPixelClassifier(n_selected=50), photo, photo[..., 1] // 128, mirrored),
        ("sizes", scp.SCPClustering(3, max_cluster_size=17), rows, pairs, new_rows),
        ("paper", paper, photo[::2, ::2], strokes[::2, ::2], mirrored[::2, ::2]),
        ("scaled", scaled, photo[::2, ::2], strokes[::2, ::2], mirrored[::2, ::2]),
    ]:
        yield name, model.fit(X, y), X, new
    search = GridSearchCV(scp.SCPSegmenter(), {"n_cells": [60]}, cv=ConstraintKFold(2))
    yield "search", search.fit(*pixel_samples(photo, strokes)), photo, mirrored
    yield "box", scp.SCPSegmenter(n_cells=60).fit(photo, box=(1, 5, 19, 25)), photo, mirrored
    columns = [
        [f"{length} cm" for length in rows[:, 2]],
        np.where(np.arange(50) % 9, rows[:, 3], np.nan),
        [["north", "south"][kind % 2] for kind in kinds],
        [f"2020-06-{1 + 9 * kind + i % 5:02}" for i, kind in enumerate(kinds)],
        [f"plant {i} has {'long' if kind else 'short'} petals" for i, kind in enumerate(kinds)],
    ]
    cells = np.array(columns, object).T  # No data frame, whose pickle would depend on pandas.
    encoded = make_pipeline(scp.TableFeatures(), scp.SCPClustering(3))
    yield "raw table", encoded.fit(cells, pairs), cells, cells[::-2]
    matcher = make_pipeline(scp.RecordFeatures(), scp.SCPClustering(30, metric="cosine"))
    yield "records", matcher.fit(cells), cells, cells[::-2]
    limits = patch.multiple("sklearn_scp._tables.chunks", MAX_ROWS=0, MAX_ENTRIES=0)
    cells = patch("sklearn_scp._neighbors.cells.CELL_SIZE", 5)
    with limits, cells, patch("sklearn_scp._tables.subsample.N_DRAWN", 40):
        sampled = scp.SCPClustering(3, n_neighbors=5, random_state=0).fit(rows, pairs)
    yield "sampled", sampled, rows, new_rows


def record(folder):
    (folder / "interface.txt").write_text("\n".join(sorted(interface())) + "\n")
    photo, strokes = coffee()[::20, ::20], np.full((20, 30), -1)
    strokes[2:17, 14] = strokes[12, 6:12] = 1
    strokes[2:18, 2] = strokes[2:18, 28] = 2
    stored = {
        "models": {
            name: (model, [(data, model.predict(data)) for data in (X, new)])
            for name, model, X, new in fitted_models(photo, strokes)
        },
        "constraints": scp.Constraints(4, [(0, 1)], [(1, 2)], 0.5, labels=[7, -1, -1, 8]),
        "unfitted": [scp.SCPClustering(3), scp.BatchSegmenter(scp.SCPSegmenter(n_cells=60))],
        "samples": pixel_samples(photo, strokes),
        "features": scp.PixelFeatures().fit_transform(photo),
    }
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    for name in ("pairs", "raw table", "records", "sampled"):
        scp.TableModel(stored["models"][name][0]).save(folder / f"{name.replace(' ', '-')}.model")
    Image.fromarray(photo).save(folder / "photo.png")
    paths = {"strokes_path": folder / "strokes.png", "mask_path": folder / "mask.png"}
    scp.plot.StrokeAnnotator(photo, strokes, **paths).save()
    record_review(folder)


def record_review(folder):
    """Store a review of a few actions, and the labels that it ends with."""
    rows = load_iris().data[::3]
    page = scp.review(scp.SCPClustering(3, random_state=0).fit(rows), rows, folder / "iris.review")
    replies = []
    page.send = replies.append

    def act(**action):
        page._handle_custom_msg({"id": 0, "request": {}}, [])
        request = {"action": action, "version": replies[-1]["reply"]["version"]}
        page._handle_custom_msg({"id": 0, "request": request}, [])
        assert "error" not in replies[-1]["reply"], replies[-1]

    act(name="name", cluster=str(page.labels[0]), to="setosa")
    act(name="move", rows=[49], to="odd")
    act(name="answer", rows=[20, 21], together=True)
    act(name="split", cluster="setosa")
    (folder / "iris.txt").write_text("\n".join(map(str, page.labels)) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
