"""The real all-MiniLM-L6-v2."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from safetensors.torch import load_file, save_file
from sentence_transformers import SentenceTransformer
from sklearn.pipeline import make_pipeline

from sklearn_scp import SCPClustering, TableFeatures, TableModel
from sklearn_scp._cli import main

NAME = "sentence-transformers/all-MiniLM-L6-v2"
MAY = pd.DataFrame(
    {
        "text": [
            "my parcel never came", "the courier is late again", "where is my package",
            "I cannot log in", "my password is wrong", "the account is locked",
        ]
    }
)  # fmt: skip
LABELS = ["post", None, None, "login", None, None]
JUNE = pd.DataFrame({"text": ["shipment delayed", "forgotten credentials"]})  # No word is in May.


@pytest.fixture(scope="module")
def network():
    return SentenceTransformer(NAME)


def test_the_features_are_the_networks(network):
    table = pd.DataFrame({"text": [*MAY.text, None, MAY.text[0]]})
    step = TableFeatures(text_encoder=NAME, scale="none")
    vectors = network.encode([*MAY.text])
    assert_allclose(step.fit_transform(table), [*vectors, np.zeros(384), vectors[0]], atol=1e-5)
    assert len(pickle.dumps(step)) < 10_000


def test_new_words_with_a_known_meaning(tmp_path):
    steps = TableFeatures(text_encoder=NAME), SCPClustering(n_neighbors=2, random_state=0)
    TableModel(make_pipeline(*steps).fit(MAY, LABELS)).save(tmp_path / "m")
    assert TableModel.load(tmp_path / "m").predict(JUNE).tolist() == ["post", "login"]


def test_a_folder_that_moves(network, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    network.save("here")
    MAY.assign(topic=LABELS).to_csv("may.csv", index=False)
    options = "--labels topic --text-encoder here --save-model m"
    assert main(f"cluster may.csv {options} -o a.csv".split()) == 0
    shutil.move("here", "there")
    assert main(["apply", "m", "may.csv", "-o", "b.csv"]) == 1
    assert "There is no folder" in capsys.readouterr().err
    assert main(["apply", "m", "may.csv", "--text-encoder", "there", "-o", "b.csv"]) == 0
    assert pd.read_csv("b.csv").cluster.tolist() == ["post"] * 3 + ["login"] * 3


def test_a_folder_without_a_network(tmp_path):
    with pytest.raises(ValueError, match="Cannot load"):
        TableFeatures(text_encoder=tmp_path).fit(MAY)


def test_code_that_comes_with_a_network_is_not_run(tmp_path):
    config = {"model_type": "own", "auto_map": {"AutoConfig": "own.C", "AutoModel": "own.M"}}
    (tmp_path / "config.json").write_text(json.dumps(config))
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(ValueError, match="code of its own"):
        TableFeatures(text_encoder=tmp_path).fit(MAY)
    assert not (tmp_path / "ran").exists()


def embed(texts, **options):
    step = TableFeatures(**{"text_encoder": NAME} | options, scale="none").fit(MAY)
    return step.transform(pd.DataFrame({"text": texts}))


def test_a_long_text_is_read_to_its_end(network):
    opening = "This message is confidential and meant only for the person named above. " * 22
    ends = "my parcel never came. " * 20, "I cannot log in. " * 20
    similar = embed([opening + end for end in ends]) @ network.encode([*ends]).T
    assert (similar.diagonal() > similar[::-1].diagonal() + 0.02).all()


def test_a_prompt_comes_from_the_user_or_the_configuration(network, tmp_path):
    expected = network.encode(["topic: a late parcel"])
    assert_allclose(embed(["a late parcel"], text_prompt="topic: "), expected, atol=1e-5)
    SentenceTransformer(NAME, prompts={"query": "x ", "Clustering": "topic: "}).save(str(tmp_path))
    assert_allclose(embed(["a late parcel"], text_encoder=tmp_path), expected, atol=1e-5)


def test_half_precision_runs_and_missing_weights_are_refused(network, tmp_path):
    SentenceTransformer(NAME).half().save(str(tmp_path / "half"))
    assert_allclose(
        embed(["a parcel"], text_encoder=tmp_path / "half"), embed(["a parcel"]), atol=2e-3
    )
    network.save(str(tmp_path / "part"))
    weights = load_file(path := tmp_path / "part" / "model.safetensors")
    save_file({k: v for k, v in weights.items() if "layer.5" not in k}, path, {"format": "pt"})
    with pytest.raises(ValueError, match="lacks 16 of its weights"):
        embed(["a parcel"], text_encoder=tmp_path / "part")
