"""The sizes past which a table is refused.

The sizes that a workbook or a Parquet file states are checked before it is unpacked, and Parquet
strings before they are repeated in every row. A compressed file is unpacked no further than the
limit.
"""

from pathlib import Path

MAX_BYTES = 500_000_000
MAX_CELLS = MAX_BYTES // 2  # What the shortest cells and their separators would fill.


def check_size(path: Path, n_bytes: int = 0, n_cells: int = 0) -> None:
    """Refuse a table that is too large, whether as it is stored, unpacked, or spelled out."""
    for size, limit, unit in [(n_bytes, MAX_BYTES, "bytes"), (n_cells, MAX_CELLS, "cells")]:
        if size > limit:
            raise ValueError(
                f"{path} is past the limit of {limit:,} {unit} for a table, once unpacked. "
                "Use SCPClustering from Python."
            )
