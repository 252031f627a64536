"""The parts of inference on tables, against dense transcriptions, whole and in parts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import logsumexp

from sklearn_scp import Constraints
from sklearn_scp._supervision.coloring import recolor, sets_of_pairs
from sklearn_scp._supervision.known import read_supervision
from sklearn_scp._supervision.potts import build_potts, infer
from sklearn_scp._tables import constants
from sklearn_scp._tables import data_terms as evidence
from sklearn_scp._tables.candidates import Candidates
from sklearn_scp._tables.likelihood import ClusterModel, Term, refine
from sklearn_scp._tables.objective import PSEUDO_ROWS, normalized_cut
from sklearn_scp._tables.propagation import LEAK, N_STEPS, diffuse, sample, spread_votes
from sklearn_scp._tables.starts import narrowest_border

N = 60

pytestmark = pytest.mark.usefixtures("part_size")


@pytest.fixture
def rng():
    return np.random.RandomState(0)


def random_graph(rng, density=0.1):
    A = np.triu(rng.rand(N, N) * (rng.rand(N, N) < density), 1)
    A[3] = A[:, 3] = 0
    return A + A.T


def test_sampled_constraints_are_entries_of_the_dense_product(rng):
    A, paired, spread = random_graph(rng), random_graph(rng, 0.02), random_graph(rng, 0.3)
    core = random_graph(rng) - random_graph(rng)
    classes, whole = np.array([5, 6, 20]), core.copy()
    core[np.ix_(classes, classes)] = np.eye(3)
    whole[np.ix_(classes, classes)] = 2 * np.eye(3) - 1
    wanted, weight = A + paired > 0, spread @ abs(whole) @ spread.T
    typical = weight[wanted].sum() / (np.count_nonzero(A) + np.count_nonzero(paired))
    spread_, core, A, paired = map(sparse.csr_array, (spread, core, A, paired))
    F = sample(spread_, core, classes, A, paired).toarray()
    assert_allclose(F, wanted * (spread @ whole @ spread.T) / (weight + typical), atol=1e-12)


@pytest.mark.parametrize("n_rows", [5, 30])
def test_the_regression_leaves_each_row_out(rng, n_rows):
    X, beliefs = rng.randn(N, 8).astype(np.float32), rng.rand(3, N).astype(np.float32)
    rows, out = np.sort(rng.permutation(N)[:n_rows]), np.empty_like(beliefs)
    evidence.regression(X, rows, 2.0, Candidates(3))(beliefs, None, out)
    X, Y = X - X[rows].mean(axis=0), beliefs.T - beliefs.T[rows].mean(axis=0)
    for i in range(N):
        rest = rows[rows != i]
        slopes = np.linalg.solve(X[rest].T @ X[rest] + 2 * np.eye(8), X[rest].T @ Y[rest])
        assert_allclose(out[:, i], X[i] @ slopes, atol=1e-5)


def test_belief_propagation_is_exact_on_a_chain(rng):
    y = Constraints(4, [(0, 1), (2, 3)], [(1, 2)], must_link_weight=0.8, cannot_link_weight=0.6)
    model, field = build_potts(read_supervision(y, 4, -1), 3), rng.randn(4, 3)
    a, b, c, d = states = np.indices((3,) * 4).reshape(4, -1)
    energy = field[np.arange(4)[:, None], states].sum(axis=0)
    energy += np.log(5) * (1.0 * (a == b) + (c == d)) + np.log(0.4) * (b == c)
    log_partition = infer(model, field, np.ones((3, 2, 3)))
    assert log_partition == pytest.approx(logsumexp(energy))
    assert_allclose(field, [np.bincount(s, np.exp(energy - log_partition)) for s in states])


@pytest.mark.parametrize("alpha", [0.3, 0.8, 0.99])
@pytest.mark.parametrize("max_factored", [1000, 30], ids=["one level", "two levels"])
def test_votes_minimise_their_energy(rng, alpha, max_factored, monkeypatch):
    monkeypatch.setattr("sklearn_scp._linalg.harmonic.MAX_FACTORED", max_factored)
    monkeypatch.setattr("sklearn_scp._linalg.harmonic.MAX_MERGED", 4)
    A, seeds = random_graph(rng), np.eye(N, 3, -10) + np.eye(N, 3, -20)
    degree = A.sum(axis=1)
    mass = np.where(degree > 0, degree, degree.mean())
    pull = degree.mean() * seeds.sum(axis=1) + LEAK * 6 / N * mass
    system = alpha * (np.diag(degree) - A) + (1 - alpha) * np.diag(pull)
    U = np.linalg.solve(system, (1 - alpha) * degree.mean() * seeds)
    votes = spread_votes(sparse.csr_array(A), seeds, alpha)
    assert_allclose(votes, U / (mass @ U / mass.sum()), atol=1e-3)


def test_the_m_step_trusts_the_term_that_predicts_the_labels(rng):
    truth = np.arange(200) % 2
    known = read_supervision(np.where(np.arange(200) < 100, truth, -1), 200, -1)
    useful, noise = np.eye(2)[truth].T + 0.5 * rng.randn(2, 200), 2 * rng.randn(2, 200)
    terms = [Term(lambda _, __, out, s=s: np.copyto(out, s), 1) for s in (useful, noise)]
    model, potts = ClusterModel(terms, True, True), build_potts(known.take(known.rows), 2)
    found = refine(np.full((200, 2), 0.5), model, potts, known.rows)

    def loss(weights):
        odds = weights[0] * useful[:, :100] + weights[1] * noise[:, :100]
        prior = constants.PRIOR_PRECISION * np.sum((weights - 1) ** 2) / 2
        return prior + np.sum(logsumexp(odds, axis=0) - odds[truth[:100], np.arange(100)])

    assert_allclose(found.weights, minimize(loss, [1, 1], bounds=[(0, None)] * 2).x, atol=0.1)
    assert np.mean(found.clusters[100:] == truth[100:]) > 0.85


def test_one_large_cluster_gains_nothing_by_meeting_all_must_links():
    known = read_supervision(Constraints(200, np.arange(60).reshape(-1, 2)), 200, -1)
    to_first = Term(lambda _, __, out: np.copyto(out, [[1], [0]]), 1)
    start, potts = np.full((200, 2), 0.5), build_potts(known.take(known.rows), 2)
    chosen, at_random = (
        refine(start, ClusterModel([to_first], True, random_hints), potts, known.rows)
        for random_hints in (False, True)
    )
    assert chosen.weights[0] == pytest.approx(1, abs=0.05)
    assert chosen.gain == pytest.approx(0, abs=0.05)
    assert at_random.weights[0] > 1.5


def test_the_normalized_cut_is_the_dense_one(rng):
    A, cluster = random_graph(rng), rng.randint(3, size=N)
    between = np.eye(3)[cluster].T @ A @ np.eye(3)[cluster]
    volume = between.sum(axis=1) + PSEUDO_ROWS * A.sum() / N
    expected = np.mean((volume - between.diagonal()) / volume)
    assert normalized_cut(sparse.csr_array(A), cluster, 3) == pytest.approx(expected)


@pytest.mark.parametrize("alpha", [0.3, 0.8])
def test_diffusion_is_the_start_of_the_series(rng, alpha, monkeypatch):
    monkeypatch.setattr("sklearn_scp._tables.propagation.MAX_ENTRIES", 1e12)
    A, seeds = random_graph(rng), np.eye(N, 3, -10)
    step = alpha * A / A.sum(axis=1, keepdims=True).clip(min=1e-9)
    expected = sum(np.linalg.matrix_power(step, t) @ seeds for t in range(N_STEPS + 1))
    found = diffuse(sparse.csr_array(A), sparse.csr_array(seeds), alpha)
    assert_allclose(found.toarray(), expected, atol=1e-9)


def test_reweighting_moves_a_border_from_halfway_to_a_weak_edge():
    weights = np.where(np.arange(29) == 18, 0.2, 1)
    W = sparse.diags_array([weights] * 2, offsets=[-1, 1], format="csr")
    seeds = np.eye(30)[:, [0, 29]]
    votes = spread_votes(W, seeds)
    assert votes.argmax(axis=1).argmax() < 19
    assert narrowest_border(W, seeds, votes).argmax(axis=1).argmax() == 19


def test_the_sizes_follow_the_shares_and_the_numbers_of_labels():
    known = read_supervision([0] * 9 + [1, -1], 11, -1)
    out, share = np.empty((2, 11), np.float32), np.array([[0.3], [0.7]])
    evidence.cluster_sizes(known, Candidates(2))(None, share, out)
    assert_allclose(np.exp(out[:, 0]), [0.3 * 9**constants.LABEL_SHARE, 0.7], rtol=1e-5)


def test_a_clash_is_mended_where_a_probability_has_rounded_past_one(rng):
    merit = sparse.csr_array([[1 + 1e-7, 0], [1 + 1e-7, 0]])
    sets = sets_of_pairs(np.array([[0, 1]]), 2)
    assert sorted(recolor(np.zeros(2), merit, np.zeros(2, bool), sets, rng)) == [0, 1]
