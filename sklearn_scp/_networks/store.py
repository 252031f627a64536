"""Embeddings on the disk, so that no text is embedded twice."""

import hashlib
import sqlite3
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np


class EmbeddingStore:
    """One SQLite file in the `folder` for each `network`, from a text's SHA-256 to its vector.

    Without a folder, or with one that cannot be used, it holds nothing.
    """

    def __init__(self, folder: Path | None, network: str) -> None:
        self.path = folder and folder / f"{_key(network).hex()[:24]}.sqlite"
        self._connection: sqlite3.Connection | None = None

    def __enter__(self) -> Self:
        if self.path:
            try:
                self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
                self._connection = sqlite3.connect(self.path, timeout=60)
            except (OSError, sqlite3.Error) as error:
                self._give_up(error)
        self._execute("create table if not exists vectors (key blob primary key, value blob)", [()])
        return self

    def __exit__(self, *_: object) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def get(self, texts: list[str]) -> dict[str, np.ndarray]:
        """Return the vectors of those of the texts that are stored."""
        keys = [(_key(text),) for text in texts] if self._connection else []
        rows = zip(
            texts, self._execute("select value from vectors where key = ?", keys), strict=False
        )
        return {text: np.frombuffer(row[0], "<f4") for text, row in rows if row}

    def put(self, vectors: dict[str, np.ndarray]) -> None:
        rows = ((_key(text), vector.astype("<f4").tobytes()) for text, vector in vectors.items())
        self._execute("insert or replace into vectors values (?, ?)", rows)

    def clear(self) -> None:
        self._execute("delete from vectors", [()])

    def _execute(self, statement: str, rows: Iterable[tuple[Any, ...]]) -> list[Any]:
        try:
            if connection := self._connection:
                with connection:
                    return [connection.execute(statement, row).fetchone() for row in rows]
        except sqlite3.Error as error:
            self._give_up(error)
        return []

    def _give_up(self, error: Exception) -> None:
        self.__exit__()
        warnings.warn(
            f"Cannot keep the embeddings in {self.path} ({error}), so each run makes them anew. "
            "Delete that file.",
            stacklevel=1,
        )


def _key(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()
