from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_scp import Constraints, RecordFeatures, SCPClustering

pytestmark = pytest.mark.filterwarnings("error", "ignore:RecordFeatures leaves")


def cosines(records):
    X = RecordFeatures().fit_transform(records)
    return (X @ X.T).toarray()


def test_the_equation():
    records = [["anna anna berg", "oslo"], ["ana berg", ""], ["carl", "oslo berg"]]
    fields = [
        [Counter(f" {w} "[i : i + 3] for w in cell.split() for i in range(len(w))) for cell in row]
        for row in records
    ]
    step = RecordFeatures().fit(records)
    grams = step.get_feature_names_out()[:-1]
    c = np.array([[[field[g] for g in grams] for field in row] for row in fields])
    w = (c > 0) * (1 + np.log(c.clip(min=1))) * (1 + np.log(4 / (1 + c.any(1).sum(0)))) ** 2
    w /= 1 + (c.any(1).sum(0) == 1)
    expected = np.sqrt((w**2 / np.linalg.norm(w, axis=2, keepdims=True).clip(min=1e-9)).sum(1))
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    assert_allclose(step.transform(records).toarray(), np.c_[expected, [0] * 3], atol=1e-6)


def test_case_accents_punctuation_blanks_and_fields_do_not_count():
    records = [["Müller KDL-40", "n/a", 2003.0], [None, "MULLER, kdl40", 2003], ["x", "y", None]]
    assert_allclose(cosines(records)[0], [1, 1, 0], atol=1e-6)


def test_a_blank_record_and_new_trigrams_are_like_nothing():
    assert_allclose(cosines([["ab"], [None], ["cd"]]), np.eye(3), atol=1e-6)
    step = RecordFeatures().fit([["widget"], ["gadget"]])
    known, new = step.transform([["widget"], ["widget 5520"]]).toarray()
    assert 0.1 < known @ new < 0.8


def test_ids_are_kept_if_they_repeat():
    table = pd.DataFrame({"row_id": [7, 8, 9], "tax_id": [31, 31, 52], "name": [*"abc"], "z": 1})
    step = RecordFeatures().fit(table)
    assert (step.fields_, step.dropped_) == (["tax_id", "name"], {"row_id": "ids", "z": "constant"})


@pytest.mark.parametrize("shared", [1, 0.5, 0.03])
def test_two_lists_that_overlap_by_any_share(shared, people):
    for seed in range(3):
        table, truth = people(300, shared, seed)
        apart = Constraints.from_groups(apart=table.pop("source"))
        model = SCPClustering("auto", metric="cosine", random_state=0)
        labels = make_pipeline(RecordFeatures(), model).fit_predict(table, apart)
        assert adjusted_rand_score(truth, labels) > 0.9


def test_things_with_more_records_than_a_row_has_neighbours(people):
    rng, truth = np.random.default_rng(0), np.r_[np.arange(8).repeat(40), 8:408]
    names = people(816, 1)[0].name.to_numpy()
    names = (names[:408] + " " + names[408:816])[truth]
    typos = zip(names, rng.integers(15, size=720), rng.choice([*"qvwxyz"], 720), strict=True)
    X = RecordFeatures().fit_transform([[n[:i] + c + n[i + 1 :]] for n, i, c in typos])
    model = SCPClustering(range(72, 721), metric="cosine", random_state=0)
    assert adjusted_rand_score(truth, model.fit_predict(X)) > 0.8
