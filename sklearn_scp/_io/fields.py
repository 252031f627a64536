"""The images of a screen that one file or store holds."""

from pathlib import Path
from typing import NamedTuple

from .outputs import is_store
from .tiff import read_positions
from .zarr import read_fields


class Field(NamedTuple):
    """One field of view.

    Attributes
    ----------
    path : str
        Its group in a store, or the number of its series in an OME-TIFF.
    well : str
        Such as "B3". Empty without a plate.
    name : str
    """

    path: str
    well: str
    name: str


def fields_of(path: Path) -> list[Field]:
    """Return those of a plate or of a file with several positions. A single image has none."""
    if is_store(path):
        return [Field(place, *names) for place, names in read_fields(path).items()]
    found = read_positions(path) if path.is_file() else {}
    return [Field(str(place), *names) for place, names in found.items() if len(found) > 1]
