import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import FunctionTransformer

from sklearn_scp import SCPClustering, TableFeatures

pytestmark = pytest.mark.filterwarnings("error")

SCRIPTS = {
    "hindi": (" ", "किसान खेती पानी बारिश मिट्टी बीज खिलाड़ी मैच टीम जीत गेंद विकेट"),
    "tamil": (" ", "விவசாயி நீர் மழை மண் விதை வயல் வீரர் போட்டி அணி வெற்றி பந்து ஓட்டம்"),
    "arabic": (" ", "مزارع ماء مطر تربة بذور حقل لاعب مباراة فريق فوز كرة هدف"),
    "thai": ("", "ชาวนา น้ำฝน ดินดี เมล็ด ทุ่งนา ข้าว นักกีฬา แข่งขัน ทีมชาติ ชนะ ฟุตบอล ประตู"),
    "chinese": ("", "农民 雨水 土壤 种子 田地 收获 球员 比赛 球队 胜利 足球 进球"),
    "korean": (" ", "농부 비가 토양 씨앗 논밭 수확 선수 경기 팀이 승리 축구 득점"),
    "emoji": (" ", "🌾 🌧 🌱 🚜 🌽 🐄 ⚽ 🏆 🥅 🏟 👟 🏅"),
}


def topics(n_topics, n_rows, seed=0):
    rng, truth = np.random.default_rng(seed), np.arange(n_rows) % n_topics
    words = ["".join(letters) for letters in rng.choice([*"abcdefghijklmnop"], (5 * n_topics, 6))]
    texts = [" ".join(rng.choice(words[t::n_topics], 3, replace=False)) for t in truth]
    return pd.DataFrame({"text": texts}), truth


@pytest.mark.parametrize("script", SCRIPTS)
def test_any_script(script):
    (space, words), truth = SCRIPTS[script], np.arange(200) % 2
    halves, rng = np.reshape(words.split(), (2, 6)), np.random.default_rng(0)
    table = pd.DataFrame({"a": [space.join(rng.choice(halves[t], 6)) for t in truth]})
    step = TableFeatures()
    labels = SCPClustering(2, random_state=0).fit_predict(step.fit_transform(table))
    assert step.kinds_ == {"a": "text"}
    assert adjusted_rand_score(truth, labels) == 1


def test_more_topics_than_a_few_axes_hold_beside_clutter(reveal):
    (table, truth), rng = topics(100, 1000), np.random.default_rng(0)
    table = table.assign(channel=rng.choice([*"abc"], 1000), age=rng.random(1000))
    X = TableFeatures().fit_transform(table)
    assert isinstance(X, np.ndarray)
    assert np.mean(SCPClustering(random_state=0).fit_predict(X, reveal(truth, 2)) == truth) > 0.98


def test_a_misspelt_word_is_still_near():
    table, truth = topics(5, 100)
    step = TableFeatures().fit(table)
    misspelt = step.transform(table.assign(text=table.text.str.replace(r"\w\b", "z", regex=True)))
    assert (truth[(misspelt @ step.transform(table).T).argmax(axis=1)] == truth).all()


@pytest.mark.parametrize("n_topics", [4, 80])
def test_a_transformer_as_the_text_encoder(n_topics):
    (table, truth), words = topics(n_topics, 400), TfidfVectorizer()
    step = TableFeatures(text_encoder=words)
    X = step.fit_transform(table)
    assert not hasattr(words, "vocabulary_")
    assert X.shape[1] == len(step.get_feature_names_out()) == min(5 * n_topics, 300)
    assert_allclose(pickle.loads(pickle.dumps(step)).transform(table), X, atol=1e-9)
    assert adjusted_rand_score(truth, SCPClustering(n_topics, random_state=0).fit_predict(X)) > 0.9


def test_a_transformer_keeps_its_distances_and_can_be_searched():
    table = topics(4, 40)[0]
    step = TableFeatures(text_encoder=CountVectorizer()).set_params(text_encoder__max_features=9)
    expected = pdist(CountVectorizer(max_features=9).fit_transform(table.text).toarray())
    found = pdist(step.fit_transform(table))
    assert_allclose(found / found.max(), expected / expected.max())


@pytest.mark.parametrize(
    ("encoder", "message"),
    [
        (3, "name or folder"),
        ("./nowhere", "no folder './nowhere'"),
        (FunctionTransformer(), "rows of numbers"),
    ],
)
def test_bad_text_encoders(encoder, message):
    with pytest.raises(ValueError, match=message):
        TableFeatures(text_encoder=encoder).fit(topics(4, 40)[0])


def test_a_text_encoder_without_text_says_so():
    with pytest.warns(UserWarning, match="no column holds free text"):
        TableFeatures(text_encoder="some/network").fit([[1.5], [2.5]])


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sentence_transformers", None)
    with pytest.raises(ImportError, match=r'pip install ".\[networks\]"'):
        TableFeatures(text_encoder="some/network").fit(topics(4, 40)[0])
