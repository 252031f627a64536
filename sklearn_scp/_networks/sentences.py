"""Embed texts with a sentence-transformers model."""

import os
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils.progress import with_progress
from .loading import check_unchanged, is_same, load_weights, loading, locate, require
from .store import EmbeddingStore

EXAMPLE = "sentence-transformers/all-MiniLM-L6-v2"
PROBE = "My card has not arrived yet."  # Its embedding tells one network from another.
CHUNK = 256  # Texts that are embedded and stored at a time.
SPARE = 8  # Tokens for the marks at the ends of a piece, and for a word that is cut in two.


@dataclass(frozen=True)
class SentenceNetwork:
    """A network by its name or folder. It is loaded when a text needs it, and never pickled.

    Attributes
    ----------
    name : str
    cache : Path or None
        A folder that keeps the embeddings from run to run.
    prompt : str or None
        What it reads before each text. None means its own.
    reads_all : bool
        False in the models of release 0.4, which cut a long text short and ask for no prompt.
    """

    name: str
    cache: Path | None = None
    prompt: str | None = None
    reads_all: bool = False

    @classmethod
    def named(
        cls, name: str | os.PathLike[str], prompt: str | None, cache: Path | None = None
    ) -> Self:
        return cls(locate(name), cache, prompt, reads_all=True)

    def signature(self) -> np.ndarray:
        """Return the embedding of a fixed text."""
        with self._store() as store:
            stored = store.get([PROBE])
            return stored[PROBE] if stored else self._probe(store)

    def embed(self, texts: np.ndarray, signature: np.ndarray) -> np.ndarray:
        """Return unit vectors. Raise unless the network is the one that gave the `signature`."""
        codes, distinct = pd.factorize(texts)
        with self._store() as store:
            found = store.get([PROBE, *distinct])
            missing = sorted((text for text in distinct if text not in found), key=len)
            now = self._probe(store) if missing or PROBE not in found else found[PROBE]
            check_unchanged(self.name, signature, now)
            remaining = iter(with_progress(missing, "texts"))
            while chunk := [*islice(remaining, CHUNK)]:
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
        encode = partial(model.encode, normalize_embeddings=True, show_progress_bar=False)
        if not self.reads_all:
            return np.asarray(encode(texts), np.float32)
        prompt = _own_prompt(model) if self.prompt is None else self.prompt
        pieces = [_pieces(model, text, prompt) for text in texts]
        flat, starts = [*chain(*pieces)], np.cumsum([0, *map(len, pieces[:-1])])
        weighted = encode(flat, prompt=prompt) * np.array([*map(len, flat)])[:, None]
        sums = np.add.reduceat(weighted, starts)
        return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True), np.float32)

    def _store(self) -> EmbeddingStore:
        return EmbeddingStore(self.cache, ascii([self._identity(), self.prompt, self.reads_all]))

    def _identity(self) -> str:
        """Return the name, and for a folder also when its files last changed."""
        if not os.path.isdir(place := locate(self.name)):
            return place
        return f"{place} {max((f.stat().st_mtime_ns for f in Path(place).iterdir()), default=0)}"


def _own_prompt(model: Any) -> str:
    prompts = {name.casefold(): text for name, text in model.prompts.items() if text}
    names = "clustering", (model.default_prompt_name or "").casefold(), "sts", "query"
    return next((prompts[name] for name in names if name in prompts), "")


def _pieces(model: Any, text: str, prompt: str) -> list[str]:
    """Cut a text into even pieces that the network reads to their end."""
    limit = model.max_seq_length or np.inf
    if len(text.encode(errors="replace")) + len(prompt) + SPARE <= limit:
        return [text]
    split = partial(model.tokenizer, add_special_tokens=False, verbose=False)
    room = max(limit - len(split(prompt)["input_ids"]) - SPARE, 1)
    starts = [start for start, _ in split(text, return_offsets_mapping=True)["offset_mapping"]]
    n_pieces = int(np.ceil(len(starts) / room))
    cuts = (starts[i * len(starts) // n_pieces] for i in range(1, n_pieces))
    return [text[a:b] for a, b in pairwise([0, *cuts, len(text)])]


@lru_cache(maxsize=1)
def _load(place: str, identity: str) -> Any:
    library = require("sentence_transformers")
    with loading(place, EXAMPLE):
        model = library.SentenceTransformer(place, trust_remote_code=False).float()
        if (inner := getattr(model[0], "auto_model", None)) is not None:
            load_weights(type(inner), inner.name_or_path)  # Only that tells what is missing.
        return model
