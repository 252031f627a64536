"""Progress bars, for work that turns out to be long."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

DELAY = 2.0  # Seconds before a bar appears.

T = TypeVar("T")


def with_progress(items: Iterable[T], unit: str, total: int | None = None) -> Iterable[T]:
    """Count the items on a terminal or in a notebook, and nowhere else."""
    disable = False if "ipykernel" in sys.modules else None
    return tqdm(items, total=total, unit=f" {unit}", delay=DELAY, leave=False, disable=disable)
