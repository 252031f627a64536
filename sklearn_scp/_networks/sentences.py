"""Embed texts with a sentence-transformers model."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .loading import check_unchanged, is_same, loading, locate, require
from .store import EmbeddingStore

EXAMPLE = "sentence-transformers/all-MiniLM-L6-v2"
PROBE = "My card has not arrived yet."  # Its embedding tells one network from another.
CHUNK = 256  # Texts between two reports of the progress.


@dataclass(frozen=True)
class SentenceNetwork:
    """A network by its name or folder. It is loaded when a text needs it, and never pickled.

    Attributes
    ----------
    name : str
    cache : Path or None
        A folder that keeps the embeddings from run to run.
    progress : callable or None
        Gets the number of texts that are done, and of all that are to be embedded.
    """

    name: str
    cache: Path | None = None
    progress: Callable[[int, int], None] | None = field(default=None, repr=False)

    def signature(self) -> np.ndarray:
        """Return the embedding of a fixed text."""
        with EmbeddingStore(self.cache, self._identity()) as store:
            stored = store.get([PROBE])
            return stored[PROBE] if stored else self._probe(store)

    def embed(self, texts: np.ndarray, signature: np.ndarray) -> np.ndarray:
        """Return unit vectors. Raise unless the network is the one that gave the `signature`."""
        codes, distinct = pd.factorize(texts)
        with EmbeddingStore(self.cache, self._identity()) as store:
            found = store.get([PROBE, *distinct])
            missing = sorted((text for text in distinct if text not in found), key=len)
            now = self._probe(store) if missing or PROBE not in found else found[PROBE]
            check_unchanged(self.name, signature, now)
            for start in range(0, len(missing), CHUNK):
                if self.progress:
                    self.progress(start, len(missing))
                chunk = missing[start : start + CHUNK]
                new = dict(zip(chunk, self._run(chunk), strict=True))
                store.put(new)
                found |= new
        return np.array([found[text] for text in distinct]).reshape(-1, len(signature))[codes]

    def _probe(self, store: EmbeddingStore) -> np.ndarray:
        """Embed the fixed text, and empty the store if another network has filled it."""
        (now,), before = self._run([PROBE]), store.get([PROBE]).get(PROBE)
        if before is None or not is_same(before, now):
            store.clear()
            store.put({PROBE: now})
        return np.asarray(now)

    def _run(self, texts: list[str]) -> np.ndarray:
        model = _load(locate(self.name), self._identity())
        vectors = model.encode(texts, normalize_embeddings=True, show_progress_bar=False)
        return np.asarray(vectors, np.float32)

    def _identity(self) -> str:
        """Return the name, and for a folder also when its files last changed."""
        if not os.path.isdir(place := locate(self.name)):
            return place
        return f"{place} {max((f.stat().st_mtime_ns for f in Path(place).iterdir()), default=0)}"


@lru_cache(maxsize=1)
def _load(place: str, identity: str) -> Any:
    library = require("sentence_transformers")
    with loading(place, EXAMPLE):
        return library.SentenceTransformer(place, trust_remote_code=False)
