"""Texts as tf-idf weights of their words and character n-grams, in any script."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.preprocessing import normalize

from .._linalg.matrices import indicator, narrow_indices

# Scripts without spaces: Thai, Lao, Tibetan, Myanmar and Khmer, and those of Chinese and Japanese.
_ALPHABETS = "\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff"
_IDEOGRAPHS = "\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
UNSPACED = re.compile(f"([{_IDEOGRAPHS}]+|[{_ALPHABETS}]+)")


class _Spacing(dict[int, str]):
    """A table for `str.translate` that keeps letters, their marks and digits, and parts emoji."""

    def __missing__(self, code: int) -> str:
        kind, sign = unicodedata.category(chr(code)), chr(code)
        self[code] = sign if kind[0] in "LMN" else f" {sign} " if kind == "So" else " "
        return self[code]


_SPACING = _Spacing()


def split_words(text: str) -> list[str]:
    """Return the words in lower case. A script without spaces gives overlapping n-grams."""
    if text.isascii():
        return text.lower().translate(_SPACING).split()
    spaced = unicodedata.normalize("NFKC", text).casefold().translate(_SPACING)
    words: list[str] = []
    for i, part in enumerate(UNSPACED.split(spaced)):
        words += _runs(part, 2 if part >= "\u3040" else 4) if i % 2 else part.split()
    return words


def ngrams(word: str, n: int) -> list[str]:
    """Return the runs of n characters, with the word's ends marked. An ideograph stands alone."""
    return [*word] if word >= "\u3040" and UNSPACED.match(word) else _runs(f" {word} ", n)


def _runs(text: str, n: int) -> list[str]:
    return [text[i : i + n] for i in range(max(len(text) - n, 0) + 1)]


@dataclass(frozen=True, eq=False)
class Counts:
    """How often each of some `terms` is in each row."""

    matrix: sparse.csr_array
    terms: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[str], split: Callable[[str], list[str]] = split_words) -> Self:
        lists = [*map(split, rows)]
        codes, terms = pd.factorize(np.array([*chain.from_iterable(lists)], object), sort=True)
        starts = np.cumsum([0, *map(len, lists)])
        shape = len(lists), len(terms)
        matrix = sparse.csr_array((np.ones(len(codes), np.float32), codes, starts), shape)
        matrix.sum_duplicates()
        return cls(narrow_indices(matrix), terms)

    def ngrams(self, n: int) -> "Counts":
        """Count the terms' character n-grams. Each distinct term is split only once."""
        inner = Counts.of(self.terms, lambda word: ngrams(word, n))
        return Counts(self.matrix @ inner.matrix, inner.terms)

    def add_up(self, n_rows: int) -> "Counts":
        """Sum over the blocks of `n_rows` that the matrix is stacked from."""
        return Counts(add_blocks(self.matrix, n_rows), self.terms)


def hashes(texts: np.ndarray) -> np.ndarray:
    """Return what a model file holds in the place of a table's text. Hashes stay as they are."""
    return texts if texts.dtype == np.uint64 else pd.util.hash_array(texts.astype(object))


def places(known: np.ndarray, texts: np.ndarray) -> np.ndarray:
    """Return the place of each text among those that are `known`, maybe as hashes, or -1."""
    texts = hashes(texts) if known.dtype == np.uint64 else texts
    return np.asarray(pd.Index(known, dtype=known.dtype).get_indexer(texts))


def add_blocks(matrix: sparse.csr_array, n_rows: int) -> sparse.csr_array:
    adder = indicator(np.arange(matrix.shape[0]) % n_rows, n_rows).T.tocsr()
    return sparse.csr_array(narrow_indices(adder.astype(matrix.dtype)) @ matrix)


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Terms or their `hashes`, and each one's idf, ``1 + log((1 + n) / (1 + n_t))``."""

    terms: np.ndarray
    idf: np.ndarray

    @classmethod
    def of(cls, counts: Counts, least: int, most: int | None = None) -> Self:
        """Keep the `most` common of the terms that are in at `least` so many rows."""
        n_rows = np.bincount(counts.matrix.indices, minlength=len(counts.terms))
        kept = np.argsort(-n_rows, kind="stable")[:most]
        kept = np.sort(kept[n_rows[kept] >= least])
        idf = 1 + np.log((1 + counts.matrix.shape[0]) / (1 + n_rows[kept]))
        return cls(counts.terms[kept], idf.astype(np.float32))

    def find(self, terms: np.ndarray) -> np.ndarray:
        """Return the place of each term, or -1."""
        return places(self.terms, terms)

    def weigh(self, counts: Counts) -> sparse.csr_array:
        """Return ``(1 + log count) idf`` as unit rows. Unknown terms are left out."""
        place = self.find(counts.terms)
        known = np.flatnonzero(place >= 0)
        shape = len(place), len(self.terms)
        pick = sparse.csr_array((np.ones(len(known), np.float32), (known, place[known])), shape)
        weights = counts.matrix @ narrow_indices(pick)
        weights.sort_indices()
        weights.data = (1 + np.log(weights.data)) * self.idf[weights.indices]
        return sparse.csr_array(normalize(weights, copy=False)) if weights.nnz else weights
