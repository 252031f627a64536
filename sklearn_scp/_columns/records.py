"""Records as weighted character trigrams, whichever field those stand in."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._linalg.matrices import indicator, narrow_indices, reciprocal, scale_rows, with_data
from .._utils.placeholders import is_missing
from .words import Counts, Vocabulary, add_blocks, hashes, split_words

NGRAM = 3
UNIQUE = 0.5  # The factor on a trigram that no other record has, as it may be a typing error.
# Accents, and the signs within codes such as LC-52D and numbers such as 1.5.
_IDLE = re.compile(r"[\u0300-\u036f]|(?<=\w)[-/.'\u2019](?=\w)")

Encoded = tuple[sparse.csr_array, sparse.csr_array]


@dataclass(frozen=True, eq=False)
class RecordEncoder:
    """Holds the fitted records' trigrams with their weights, and that of any other trigram."""

    grams: Vocabulary
    unseen: float

    @classmethod
    def fit(cls, fields: list[np.ndarray]) -> tuple[Self, Encoded]:
        """Also return what `transform` would of these records."""
        counts, n = _count(fields), len(fields[0])
        grams, most = Vocabulary.of(counts.add_up(n), 1), 1 + np.log((1 + n) / 2)
        weight = grams.idf**2 * np.where(np.isclose(grams.idf, most), UNIQUE, 1).astype(np.float32)
        encoder = cls(Vocabulary(grams.terms, weight), float(UNIQUE * most**2))
        return encoder, encoder._weigh(counts, n)

    def transform(self, fields: list[np.ndarray]) -> Encoded:
        """Return the records as unit rows, and their stacked fields as such."""
        return self._weigh(_count(fields), len(fields[0]))

    def extended(self, fields: list[np.ndarray]) -> Self:
        """Return an encoder that also has columns for the trigrams of these records."""
        terms = _count(fields).terms
        terms = terms[self.grams.find(terms) < 0]
        terms = hashes(terms) if self.grams.terms.dtype == np.uint64 else terms
        idf = np.append(self.grams.idf, np.full(len(terms), self.unseen, np.float32))
        return type(self)(Vocabulary(np.append(self.grams.terms, terms), idf), self.unseen)

    def _weigh(self, counts: Counts, n: int) -> Encoded:
        """The work is on the squares of the features, which add up over fields and new trigrams."""
        idf = np.append(self.grams.idf, np.float32(self.unseen))
        place, cells = self.grams.find(counts.terms) % len(idf), counts.matrix
        squares = with_data(cells, ((1 + np.log(cells.data)) * idf[place][cells.indices]) ** 2)
        squares = scale_rows(squares, np.sqrt(reciprocal(squares.sum(axis=1))))
        squares = squares @ narrow_indices(indicator(place, len(idf)))
        fields, squares = _unit_rows(squares), add_blocks(squares, n)
        blank = np.flatnonzero(np.diff(squares.indptr) == 0)
        at = blank, np.full(len(blank), len(idf) - 1)
        squares += sparse.csr_array((np.ones(len(blank)), at), squares.shape)
        return _unit_rows(squares), fields


def _unit_rows(squares: sparse.csr_array) -> sparse.csr_array:
    squares.sort_indices()
    return narrow_indices(
        sparse.csr_array(normalize(squares.astype(np.float32).sqrt(), copy=False))
    )


def _count(fields: list[np.ndarray]) -> Counts:
    return Counts.of(np.concatenate(fields), _split).ngrams(NGRAM)


def _split(cell: str) -> list[str]:
    if is_missing(cell):
        return []
    return split_words(_IDLE.sub("", unicodedata.normalize("NFD", cell)))
