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
from .words import Counts, Vocabulary, add_blocks, split_words

NGRAM = 3
UNIQUE = 0.5  # The factor on a trigram that no other record has, as it may be a typing error.
# Accents, and the signs within codes such as LC-52D and numbers such as 1.5.
_IDLE = re.compile(r"[\u0300-\u036f]|(?<=\w)[-/.'\u2019](?=\w)")


@dataclass(frozen=True, eq=False)
class RecordEncoder:
    """Holds the fitted records' trigrams with their weights, and that of any other trigram."""

    grams: Vocabulary
    unseen: float

    @classmethod
    def fit(cls, fields: list[np.ndarray]) -> tuple[Self, sparse.csr_array]:
        """Also return the features of these records."""
        counts, n = _count(fields), len(fields[0])
        grams, most = Vocabulary.of(counts.add_up(n), 1), 1 + np.log((1 + n) / 2)
        weight = grams.idf**2 * np.where(np.isclose(grams.idf, most), UNIQUE, 1).astype(np.float32)
        encoder = cls(Vocabulary(grams.terms, weight), float(UNIQUE * most**2))
        return encoder, encoder._weigh(counts, n)

    def transform(self, fields: list[np.ndarray]) -> sparse.csr_array:
        return self._weigh(_count(fields), len(fields[0]))

    def _weigh(self, counts: Counts, n: int) -> sparse.csr_array:
        """The work is on the squares of the features, which add up over fields and new trigrams."""
        idf = np.append(self.grams.idf, np.float32(self.unseen))
        place, cells = self.grams.find(counts.terms) % len(idf), counts.matrix
        squares = with_data(cells, ((1 + np.log(cells.data)) * idf[place][cells.indices]) ** 2)
        squares = scale_rows(squares, np.sqrt(reciprocal(squares.sum(axis=1))))
        squares = add_blocks(squares, n) @ narrow_indices(indicator(place, len(idf)))
        blank = np.flatnonzero(np.diff(squares.indptr) == 0)
        at = blank, np.full(len(blank), len(idf) - 1)
        squares += sparse.csr_array((np.ones(len(blank)), at), squares.shape)
        squares.sort_indices()
        features = normalize(squares.astype(np.float32).sqrt(), copy=False)
        return narrow_indices(sparse.csr_array(features))


def _count(fields: list[np.ndarray]) -> Counts:
    return Counts.of(np.concatenate(fields), _split).ngrams(NGRAM)


def _split(cell: str) -> list[str]:
    if is_missing(cell):
        return []
    return split_words(_IDLE.sub("", unicodedata.normalize("NFD", cell)))
