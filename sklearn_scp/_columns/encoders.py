"""Encode what `Column.read` gives as numbers, so that each column has about the same say.

A number or a category adds about 2 to a squared distance between rows. A vector of d entries adds
``2 sqrt(d)``: most of that is the same for all pairs, and the rest varies as much as a number's.
An encoder's `endings` name its features.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from .._linalg.matrices import one_hot
from .._networks.sentences import SentenceNetwork
from .cells import fold
from .kinds import MAX_CATEGORIES
from .words import Counts, Vocabulary, hashes, places

MAX_SCORE = 3.0  # Standard deviations at which a standard score is clipped.
N_KNOTS = 1000  # Values at which the empirical distribution of a column is kept.
N_RANDOM = 32  # Features of a column with too many categories.
N_LATENT = 300  # Features of a text.
NGRAM = 4
MAX_TERMS, MAX_TEXTS = 20_000, 20_000  # Words and n-grams each, and the texts that are fitted on.


@dataclass(frozen=True, eq=False)
class NumberEncoder:
    """Scales a column as `TableFeatures` states. A blank becomes a typical value.

    The values are first divided by `unit`, which keeps their variance within a float's range.
    `ranks` is their empirical distribution at the `knots`.
    """

    scale: str
    unit: float
    mean: float
    deviation: float
    knots: np.ndarray
    ranks: np.ndarray
    endings = ("",)

    @classmethod
    def fit(cls, values: np.ndarray, scale: str) -> Self:
        unit = 2.0 ** (np.frexp(np.nanmax(abs(values)))[1] - 1)
        filled = np.sort(values[~np.isnan(values)]) / unit
        knots = np.unique(np.append(filled[:: 1 + len(filled) // N_KNOTS], filled[-1]))
        below, up_to = (filled.searchsorted(knots, side) for side in ("left", "right"))
        ranks = (below + up_to) / (2 * len(filled))
        return cls(scale, unit, filled.mean(), filled.std(), knots, ranks)

    def transform(self, values: np.ndarray) -> np.ndarray:
        if self.scale == "none":
            return np.nan_to_num(values, nan=self.mean * self.unit)[:, None]
        score = (values / self.unit - self.mean) / self.deviation
        if self.scale == "robust":
            rank = np.interp(values / self.unit, self.knots, self.ranks)
            score = (score.clip(-MAX_SCORE, MAX_SCORE) + np.sqrt(12) * (rank - 0.5)) / 2
        return np.where(np.isnan(score), 0, score)[:, None]


@dataclass(frozen=True, eq=False)
class CategoryEncoder:
    """Gives each category a feature or, if there are many, one of the random `directions`.

    From a model file, the categories and their `plain` forms are hashes.
    """

    categories: np.ndarray
    directions: np.ndarray | None
    plain: np.ndarray | None = None

    @classmethod
    def fit(cls, values: np.ndarray) -> Self:
        if len(categories := np.sort(pd.unique(values))) <= MAX_CATEGORIES:
            return cls(categories, None)
        drawn = np.random.RandomState(0).randn(N_RANDOM, len(categories))
        return cls(categories, normalize(drawn.T))

    def hashed(self) -> Self:
        return replace(self, categories=hashes(self.categories), plain=hashes(self._plain()))

    def _plain(self) -> np.ndarray:
        return _plain_forms(self.categories) if self.plain is None else self.plain

    @property
    def endings(self) -> list[str]:
        if self.directions is not None:
            return _numbered(self.directions.shape[1])
        return [f"_{category or 'nan'}" for category in self.categories]

    def transform(self, values: np.ndarray) -> np.ndarray:
        codes = places(self.categories, values)
        if (unknown := codes < 0).any():
            plain, last = np.unique(self._plain()[::-1], return_index=True)
            found = places(plain, _plain_forms(values[unknown]))
            codes[unknown] = np.where(found < 0, -1, len(self.categories) - 1 - last[found])
        if self.directions is None:
            return one_hot(codes, len(self.categories))
        return np.asarray(self.directions[codes] * (codes >= 0)[:, None])


@dataclass(frozen=True, eq=False)
class VectorEncoder:
    """Subtracts the `mean`, and multiplies all entries by one `factor`. A blank is the mean."""

    mean: np.ndarray
    factor: float | None

    @classmethod
    def fit(cls, vectors: np.ndarray, scale: str) -> Self:
        filled = vectors[np.isfinite(vectors).all(axis=1)]
        deviation = np.linalg.norm(filled.std(axis=0)) or 1.0
        factor = None if scale == "none" else _length(filled.shape[1], scale) / float(deviation)
        return cls(filled.mean(axis=0), factor)

    @property
    def endings(self) -> list[str]:
        return _numbered(len(self.mean))

    def transform(self, vectors: np.ndarray) -> np.ndarray:
        vectors = np.where(np.isfinite(vectors), vectors, self.mean)
        return vectors if self.factor is None else (vectors - self.mean) * self.factor


@dataclass(frozen=True, eq=False)
class TextEncoder:
    """Latent semantic analysis (Deerwester et al. 1990) of shared words and character n-grams."""

    words: Vocabulary
    grams: Vocabulary
    axes: np.ndarray
    length: float

    @classmethod
    def fit(cls, texts: np.ndarray, scale: str) -> Self:
        texts = np.sort(pd.unique(texts))  # Neither the order of the rows nor copies are to matter.
        counts = Counts.of(texts[:: 1 + len(texts) // MAX_TEXTS])
        words, grams = (Vocabulary.of(c, 2, MAX_TERMS) for c in (counts, counts.ngrams(NGRAM)))
        encoder = cls(words, grams, np.empty(0), 1)
        axes = _latent_axes(encoder._weigh(counts))
        return replace(encoder, axes=axes, length=_length(axes.shape[1], scale))

    @property
    def endings(self) -> list[str]:
        return _numbered(self.axes.shape[1])

    def transform(self, texts: np.ndarray) -> np.ndarray:
        latent = (self._weigh(Counts.of(texts)) @ self.axes).astype(float)
        return np.asarray(self.length * normalize(latent, copy=False))

    def _weigh(self, counts: Counts) -> sparse.csr_array:
        parts = self.words.weigh(counts), self.grams.weigh(counts.ngrams(NGRAM))
        return sparse.hstack(parts, "csr")


@dataclass(frozen=True, eq=False)
class NetworkEncoder:
    """The unit vectors of a pretrained network, times a `length`. A blank is all zeros.

    The `signature` tells whether a later network of that name is the same.
    """

    network: SentenceNetwork
    signature: np.ndarray
    length: float

    @classmethod
    def fit(cls, network: SentenceNetwork, scale: str) -> Self:
        signature = network.signature()
        return cls(network, signature, _length(len(signature), scale))

    @property
    def endings(self) -> list[str]:
        return _numbered(len(self.signature))

    def transform(self, texts: np.ndarray) -> np.ndarray:
        vectors, filled = np.zeros((len(texts), len(self.signature))), texts != ""
        vectors[filled] = self.length * self.network.embed(texts[filled], self.signature)
        return vectors


@dataclass(frozen=True, eq=False)
class CustomEncoder:
    """The user's transformer. Wide sparse output is reduced to unit rows on the latent `axes`."""

    transformer: Any
    axes: np.ndarray | None
    vectors: VectorEncoder

    @classmethod
    def fit(cls, transformer: Any, texts: np.ndarray, scale: str) -> tuple[Self, np.ndarray]:
        """Also return the features of these texts."""
        transformer = clone(transformer)
        output = _check_output(transformer.fit_transform(texts.tolist()), len(texts))
        is_wide = sparse.issparse(output) and output.shape[1] > N_LATENT
        axes = _latent_axes(output) if is_wide else None
        vectors = VectorEncoder.fit(dense := _reduce(output, axes), scale)
        return cls(transformer, axes, vectors), vectors.transform(dense)

    @property
    def endings(self) -> list[str]:
        return self.vectors.endings

    def transform(self, texts: np.ndarray) -> np.ndarray:
        output = _check_output(self.transformer.transform(texts.tolist()), len(texts))
        return self.vectors.transform(_reduce(output, self.axes))


Encoder = (
    NumberEncoder | CategoryEncoder | VectorEncoder | TextEncoder | NetworkEncoder | CustomEncoder
)


def _length(n_features: int, scale: str) -> float:
    return 1.0 if scale == "none" else float(n_features**0.25)


def _latent_axes(rows: Any) -> np.ndarray:
    size = min(N_LATENT, *rows.shape)
    return np.ascontiguousarray(randomized_svd(rows, size, n_iter=3, random_state=0)[2].T)


def _check_output(output: Any, n_texts: int) -> Any:
    output = sparse.csr_array(output, dtype=float) if sparse.issparse(output) else np.array(output)
    if output.ndim != 2 or output.shape[0] != n_texts or output.dtype.kind not in "biuf":
        raise ValueError(
            f"text_encoder has to turn a list of {n_texts} texts into as many rows of numbers, but "
            f"gave the shape {output.shape} and the dtype {output.dtype}."
        )
    return output


def _reduce(output: Any, axes: np.ndarray | None) -> np.ndarray:
    if axes is not None:
        return np.asarray(normalize(output @ axes))
    return np.asarray(output.toarray() if sparse.issparse(output) else output, float)


def _numbered(count: int) -> list[str]:
    return [f"_{i}" for i in range(count)]


def _plain_forms(texts: np.ndarray) -> np.ndarray:
    """Return what is left of categories in any case or form, or once they were read as numbers."""

    def plain(text: str) -> str:
        try:
            return str(float(text) + 0)
        except ValueError:
            return fold(text)

    return np.array([*map(plain, texts)], object)
