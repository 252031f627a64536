import json
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import decomposition, preprocessing
from sklearn.base import clone
from sklearn.datasets import load_iris, load_wine
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline

from sklearn_scp import RecordFeatures, SCPClustering, TableFeatures, TableModel

pytestmark = pytest.mark.filterwarnings("error", "ignore:TableFeatures leaves")


@pytest.fixture
def stored(tmp_path):
    def stored(estimator):
        TableModel(estimator).save(tmp_path / "m")
        return TableModel.load(tmp_path / "m")

    return stored


@pytest.fixture
def pipeline(tickets):
    table, truth = tickets(150)
    table = table.assign(id=range(150), shop=np.arange(150) % 70, v=[*np.eye(3)[truth] + 0.5])
    y = np.where(np.arange(150) < 30, np.array(["card", "parcel", "login"])[truth], None)
    table = table.astype({"shop": "category"})
    return make_pipeline(TableFeatures(), SCPClustering(random_state=0)).fit(table, y), table


def assert_same(model, estimator, X):
    assert_array_equal(model.predict(X), estimator.predict(X))
    assert_allclose(model.predict_proba(X), estimator.predict_proba(X))
    assert_allclose(model.score_samples(X), estimator.score_samples(X))


def test_a_stored_pipeline_answers_as_it_did(pipeline, stored, tickets):
    pipeline, table = pipeline
    model = stored(pipeline)
    assert_array_equal(model.predict(table), pipeline[-1].labels_)
    assert_same(model, pipeline, table.assign(**tickets(150, 1)[0]))


def test_columns_are_matched_by_name(pipeline, stored):
    pipeline, table = pipeline
    model, other = stored(pipeline), table.drop(columns="id").iloc[::-1, ::-1].assign(note="x")
    for X in (other, pl.from_pandas(other.astype({"shop": int}))):
        assert_array_equal(model.predict(X), pipeline[-1].labels_[::-1])
    with pytest.raises(ValueError, match=r"needs the column\(s\) text, but X has age"):
        model.predict(table.drop(columns="text"))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "mahalanobis"])
@pytest.mark.parametrize("as_frame", [False, True])
def test_plain_numbers(metric, as_frame, stored):
    X = load_iris(as_frame=as_frame).data
    model = SCPClustering(3, metric=metric, random_state=0).fit(X)
    assert_same(stored(model), model, X + 0.05)


def test_records(people, stored):
    table, truth = people(100, 1)
    model = SCPClustering(100, metric="cosine", random_state=0)
    pipeline = make_pipeline(RecordFeatures(), model).fit(table[:150])
    assert_same(stored(pipeline), pipeline, table[150:])
    assert_array_equal(stored(pipeline).predict(table[150:]), model.labels_[truth[150:]])


def test_strangers_and_names(pipeline, tmp_path):
    pipeline, table = pipeline
    model = TableModel(pipeline)
    assert np.mean(model.score_samples(table) < model.threshold(0.1)) == pytest.approx(
        0.1, abs=0.01
    )
    assert (model.score_samples(table.assign(v=[[9, 9, 9]] * 150)) < model.threshold()).all()
    model.classes_ = ["A", "B", "C"]
    model.save(tmp_path / "m")
    assert TableModel.load(tmp_path / "m").predict(table[:3]).tolist() == ["A", "C", "B"]
    model.classes_ = ["A"]
    with pytest.raises(ValueError, match="each of the 3 clusters"):
        model.save(tmp_path / "m")


def test_later_fits_leave_the_model(pipeline):
    pipeline, table = pipeline
    model, before = TableModel(pipeline), pipeline[-1].labels_
    pipeline.fit(table[:40].assign(age=1), [5, 6] * 20)
    assert_array_equal(model.predict(table), before)


def test_what_cannot_be_stored(tickets):
    X = load_iris().data
    words = make_pipeline(TableFeatures(text_encoder=TfidfVectorizer()), SCPClustering())
    for estimator, message in [
        (make_pipeline(decomposition.KernelPCA(2), SCPClustering()).fit(X), "got KernelPCA"),
        (SCPClustering(affinity="precomputed").fit(np.exp(-np.abs(X[:, :1] - X[:, 0]))), "by name"),
        (words.fit(tickets(60)[0]), "Only a pickle .* 'text'"),
    ]:
        with pytest.raises(ValueError, match=message):
            TableModel(estimator)
    with pytest.raises(NotFittedError):
        TableModel(SCPClustering())


def test_bad_files(tmp_path):
    path = tmp_path / "m"
    TableModel(SCPClustering().fit(load_iris().data)).save(path)
    data = path.read_bytes()
    flipped = bytes(byte ^ (i == len(data) // 2) for i, byte in enumerate(data))
    for content, message in [
        (b"", "not the model"),
        (data[:-200], "damaged"),
        (flipped, "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            TableModel.load(path)

    for version, message in [(3, "newer release"), (1, "damaged.*allow_pickle")]:
        with zipfile.ZipFile(path, "w") as archive:
            document = {"version": version, "model": {"$array": "0.npy"}}
            archive.writestr("table-model.json", json.dumps(document))
            with archive.open("0.npy", "w") as member:
                np.save(member, np.array([pd.NA]))
        with pytest.raises(ValueError, match=message):
            TableModel.load(path)


@pytest.mark.parametrize(
    "between",
    [
        [preprocessing.StandardScaler(), decomposition.PCA(3, whiten=True)],
        [preprocessing.MinMaxScaler(clip=True), decomposition.TruncatedSVD(3)],
        [preprocessing.RobustScaler(), "passthrough", preprocessing.Normalizer()],
        [preprocessing.MaxAbsScaler(), decomposition.FastICA(3, random_state=0)],
        [preprocessing.PowerTransformer()],
        [preprocessing.QuantileTransformer(n_quantiles=50, output_distribution="normal")],
    ],
    ids=str,
)
@pytest.mark.parametrize("is_encoded", [False, True])
def test_scalers_and_reductions_are_stored_as_numbers(between, is_encoded, tmp_path):
    wine = load_wine(as_frame=True)
    old, new = wine.data[::2], wine.data[1::2]
    y = np.where(np.arange(len(old)) % 5, -1, (wine.target[::2] + (old.index == 0)) % 3)
    steps = [*[TableFeatures()] * is_encoded, *between, SCPClustering(random_state=0)]
    pipeline = clone(make_pipeline(*steps)).fit(old, y)
    TableModel(pipeline).save(tmp_path / "m")
    model = TableModel.load(tmp_path / "m")
    assert_array_equal(model.predict(old), pipeline[-1].labels_)
    assert_allclose(model.predict_proba(new), pipeline.predict_proba(new), atol=1e-3)
