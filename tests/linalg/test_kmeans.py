import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.cluster import kmeans_plusplus

from sklearn_scp._linalg.kmeans import plus_plus


@pytest.mark.parametrize("k", [1, 2, 9, 40])
def test_the_first_centres_are_those_of_scikit_learn(k):
    X = np.random.RandomState(k).randn(300, 5)
    expected = kmeans_plusplus(X, k, random_state=0)[0]
    assert_array_equal(plus_plus(X, k, np.random.RandomState(0)), expected)
