"""Encode raw columns as numbers, so that each adds about 2 to a squared distance between rows."""

from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer, OneHotEncoder, normalize
from sklearn.random_projection import GaussianRandomProjection
from sklearn.utils.extmath import randomized_svd

from .columns import MAX_CATEGORIES, WORD

MAX_SCORE = 3.0  # Standard deviations at which a standard score is clipped.
N_KNOTS = 1000  # Values at which the empirical distribution of a column is kept.
N_COMPONENTS = 32  # Features of a text, or of a column with too many categories.


class NumberEncoder:
    """Scales a column as `TableFeatures` states. A blank becomes a typical value."""

    def __init__(self, values: np.ndarray, scale: str) -> None:
        self.scale, self.endings = scale, [""]
        # Dividing first keeps the variance of huge or tiny values within the range of a float.
        self.unit = np.nanmax(abs(values))
        filled = np.sort(values[~np.isnan(values)]) / self.unit
        self.mean, self.deviation = filled.mean(), filled.std()
        self.knots = np.unique(np.append(filled[:: 1 + len(filled) // N_KNOTS], filled[-1]))
        below, up_to = (filled.searchsorted(self.knots, side) for side in ("left", "right"))
        self.ranks = (below + up_to) / (2 * len(filled))

    def transform(self, values: np.ndarray) -> np.ndarray:
        if self.scale == "none":
            return np.nan_to_num(values, nan=self.mean * self.unit)[:, None]
        score = (values / self.unit - self.mean) / self.deviation
        if self.scale == "robust":
            rank = np.interp(values / self.unit, self.knots, self.ranks)
            score = (score.clip(-MAX_SCORE, MAX_SCORE) + np.sqrt(12) * (rank - 0.5)) / 2
        return np.where(np.isnan(score), 0, score)[:, None]


class CategoryEncoder:
    """Gives each category a feature or, if there are many, a random direction among a few."""

    def __init__(self, values: np.ndarray) -> None:
        self.encoder = OneHotEncoder(handle_unknown="ignore").fit(values[:, None])
        (categories,) = self.encoder.categories_
        self.endings = [f"_{category or 'nan'}" for category in categories]
        if len(categories) > MAX_CATEGORIES:
            projection = GaussianRandomProjection(N_COMPONENTS, random_state=0)
            self.encoder = make_pipeline(self.encoder, projection, Normalizer()).fit(
                values[:, None]
            )
            self.endings = [f"_{i}" for i in range(N_COMPONENTS)]

    def transform(self, values: np.ndarray) -> np.ndarray:
        return _dense(self.encoder.transform(values[:, None]))


class TextEncoder:
    """Latent semantic analysis (Deerwester et al. 1990) of the words that texts share."""

    def __init__(self, values: np.ndarray) -> None:
        self.words = TfidfVectorizer(token_pattern=WORD.pattern, min_df=2, sublinear_tf=True)
        rows = self.words.fit_transform(np.sort(values))  # The order of the rows is not to matter.
        size = min(N_COMPONENTS, *rows.shape)
        self.axes = randomized_svd(rows, size, random_state=0)[2]
        self.endings = [f"_{i}" for i in range(size)]

    def transform(self, values: np.ndarray) -> np.ndarray:
        return normalize(self.words.transform(values) @ self.axes.T)


Encoder = NumberEncoder | CategoryEncoder | TextEncoder


def fit_encoder(kind: str, values: np.ndarray, scale: str) -> Encoder:
    """Return the encoder of what `Column.read` gives. Its `endings` name its features."""
    if kind in ("number", "date"):
        return NumberEncoder(values, scale)
    return TextEncoder(values) if kind == "text" else CategoryEncoder(values)


def _dense(X: Any) -> np.ndarray:
    return X if isinstance(X, np.ndarray) else X.toarray()
