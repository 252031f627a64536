"""Answers teach which fields of records tell things apart, and new things get no old number."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_scp import Constraints, RecordFeatures, SCPClustering


def couples(n_homes, seed=0):
    """Return two records of each of two people in each home. They have moved in between."""
    rng = np.random.default_rng(seed)

    def words(count):
        return " ".join("".join(rng.choice([*"abcdefghiklmnoprstuvwz"], 7)) for _ in range(count))

    rows = []
    for _ in range(n_homes):
        surname, streets = words(1), (words(4), words(4))
        for given in (words(1), words(1)):
            rows += [(given, surname, street) for street in streets]
    return pd.DataFrame(rows, columns=["given", "surname", "street"]), np.arange(4 * n_homes) // 2


def matcher(**params):
    model = SCPClustering("auto", metric="cosine", random_state=0, **params)
    return make_pipeline(RecordFeatures(), model)


@pytest.mark.parametrize("n_wrong", [0, 2])
def test_answers_on_some_couples_part_the_others(n_wrong):
    table, person = couples(100)
    homes = 4 * np.arange(20)[:, None]
    same, apart = homes[:10] + np.array([0, 1]), homes[10:] + np.array([0, 2])
    y = Constraints(400, must_link=[*same, *apart[:n_wrong]], cannot_link=apart[n_wrong:])
    taught, plain = (
        adjusted_rand_score(person[80:], matcher(learn_metric=learn).fit_predict(table, y)[80:])
        for learn in ("auto", False)
    )
    assert taught > 0.95 > plain


def test_answers_that_are_all_no_do_not_part_the_other_duplicates():
    table, person = couples(200)
    table = table[person % 2 == 0]
    model = matcher().set_params(scpclustering__n_clusters=range(40, 401))
    before = model.fit_predict(table)
    assert len(set(before)) == 200
    after = model.fit_predict(table, Constraints(400, cannot_link=np.arange(10).reshape(5, 2)))
    assert adjusted_rand_score(before[10:], after[10:]) == 1


def test_a_new_person_gets_nobodys_number():
    table, _ = couples(100)
    model = matcher().fit(table)
    assert (model.predict(couples(20, seed=1)[0]) == -1).all()
    misspelt = table.assign(street=table.street.str[:-1])
    assert (model.predict(misspelt) == model[-1].labels_).all()
