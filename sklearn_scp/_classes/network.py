"""A hidden layer beside the linear read-out, where whole masks give enough to learn it from."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from .pyramid import Pyramid

N_HIDDEN, N_AT_ONCE = 32, 8  # Units, and how many of their planes are held at a time.
N_EPOCHS = 12


@dataclass(frozen=True)
class Network:
    """The log-odds ``outer @ relu(inner @ x + bias) + intercept`` of the features x."""

    inner: np.ndarray
    bias: np.ndarray
    outer: np.ndarray
    intercept: np.ndarray

    @classmethod
    def fit(
        cls, values: np.ndarray, labels: np.ndarray, scale: np.ndarray, rng: np.random.RandomState
    ) -> Self:
        """Fit a multilayer perceptron on ``values * scale``."""
        mean = values.mean(axis=0)
        model = MLPClassifier(
            [N_HIDDEN],
            alpha=0.3,
            batch_size=min(256, len(labels)),
            learning_rate_init=0.005,
            max_iter=N_EPOCHS,
            random_state=rng,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit(((values - mean) * scale).astype(np.float32), labels)
        inner, outer = (weights.T.astype(float) for weights in model.coefs_)
        bias, intercept = (values.astype(float) for values in model.intercepts_)
        if len(outer) == 1:  # Of two classes, only the second has a score.
            outer, intercept = np.vstack([0 * outer, outer]), np.append(0, intercept)
        return cls(inner * scale, bias - (inner * scale) @ mean, outer, intercept)

    def add_to(self, odds: np.ndarray, pyramid: Pyramid) -> None:
        for start in range(0, len(self.inner), N_AT_ONCE):
            units = slice(start, start + N_AT_ONCE)
            hidden = pyramid.project(self.inner[units])
            hidden += self.bias[units, None, None, None].astype(np.float32)
            odds += np.tensordot(
                self.outer[:, units].astype(np.float32), hidden.clip(min=0, out=hidden), 1
            )
        odds += self.intercept[:, None, None, None].astype(np.float32)
