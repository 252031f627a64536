"""Pictures as rows: those of a folder, or those that a column of a table names."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._columns.kinds import as_text
from ..._image.render import composite, to_rgb
from ..._image.thumbnails import is_path
from ..._io.images import FORMATS
from ..._io.names import READABLE, suffix_of
from ..._io.records import read_record
from ..._io.scene import read_alone
from ..._io.tables.folder import PictureFolder
from ..._io.tables.table import Table
from ..._steps.image_features import ImageFeatures
from ..._utils.progress import with_progress
from .. import console
from ..listing import find_images

N_TRIED = 20  # Cells that tell whether a column names pictures.
CROP = 2.5  # The side of an object's crop, over that of a square of its area.
OBJECT_COLUMNS = {"image", "object", "area", "centroid_x"}


def read_folder(folder: Path, step: ImageFeatures, recursive: bool) -> Table:
    """Return a row for each picture. One that cannot be read is named, and left out."""
    if not (paths := find_images(folder, recursive)):
        hint = "" if recursive else " Pass --recursive to look in its subfolders."
        raise ValueError(f"{folder} holds no {FORMATS} file.{hint}")
    step._check_network()
    rows = {}
    for path in with_progress(paths, "pictures"):
        try:
            rows[path] = step._row(picture_at(path))
        except (ValueError, OSError) as error:
            console.warn(f"{console.describe(error)} It gets no row.")
    if not rows:
        raise ValueError(f"No picture in {folder} can be read.")
    return PictureFolder(folder, [*rows], np.array([*rows.values()])).as_table()


def picture_at(path: Path) -> Any:
    """Return a photo's path, and of any other image the middle plane."""
    if is_path(path) and suffix_of(path) not in (".tif", ".tiff"):
        return path
    pixels = _pixels(path, path.stat().st_mtime_ns)
    return _as_rgb(pixels[tuple(n // 2 for n in pixels.shape[:-3])])


@dataclass(frozen=True)
class Pictures:
    """The `column` of a `table` that names pictures, and their `paths`."""

    table: Table
    column: int
    paths: list[Path]

    @classmethod
    def find(cls, table: Table, args: Namespace) -> Self | None:
        """Look in ``--pictures``, or else beside the table and in the folders there."""
        if isinstance(table.source, PictureFolder):
            return cls(table, 0, table.source.paths)
        for column, cells in table.frame.items():
            if cells.dtype.kind != "O":
                continue
            tried = [name for name in as_text(cells.iloc[:N_TRIED]) if name]
            if not tried or any(_suffix(name) not in READABLE for name in tried):
                continue
            for folder in [args.pictures] if args.pictures else _folders_near(table.path):
                if 2 * sum(_is_input(folder / name) for name in tried) > len(tried):
                    return cls(table, column, [folder / name for name in as_text(cells)])
        if args.pictures:
            raise ValueError(f"No column of {table.path} names pictures in {args.pictures}.")
        return None

    def rows(self, step: ImageFeatures) -> pd.Series:
        """Return the column with a vector for each picture."""
        if isinstance(self.table.source, PictureFolder):
            return pd.Series([*self.table.source.rows])
        for row, path in enumerate(self.paths):
            if suffix_of(path) not in READABLE or not path.exists():
                raise self.table.error(row, self.column, "is no picture. Correct or drop the row.")
        pictures = map(picture_at, with_progress(self.paths, "pictures"))
        step._check_network()
        return pd.Series([*map(step._row, pictures)])

    def shown(self) -> Callable[[int], Any]:
        """Return what gives a row's picture, or in a table of objects its crop."""
        return self._crop if is_object_table(self.table) else lambda r: picture_at(self.paths[r])

    def _crop(self, row: int) -> np.ndarray:
        def number(name: str) -> float:
            column = self.table.search(name)
            return np.nan if column is None else float(self.table.frame[column].iloc[row])

        pixels = _pixels(self.paths[row], self.paths[row].stat().st_mtime_ns)
        centre = [at for axis in "zyx" if not np.isnan(at := number(f"centroid_{axis}"))]
        frames = pixels.reshape(-1, *pixels.shape[-len(centre) - 1 :])
        plane = frames[(int(np.nan_to_num(number("frame"))), *map(round, centre[:-2]))]
        reach = max(CROP * number("area") ** (1 / len(centre)), 16) / 2
        window = (slice(max(round(at - reach), 0), round(at + reach) + 1) for at in centre[-2:])
        return _as_rgb(plane[tuple(window)])


def is_object_table(table: Table) -> bool:
    """Tell whether ``--object-table`` has written this."""
    return {*map(table.name, range(len(table.header)))} >= OBJECT_COLUMNS


@lru_cache(maxsize=2)
def _pixels(path: Path, changed: int) -> np.ndarray:
    return np.asarray(read_alone(path).pixels)


def _as_rgb(plane: np.ndarray) -> np.ndarray:
    if plane.shape[-1] not in (1, 3):
        return composite(plane)
    return plane if plane.dtype == np.uint8 else to_rgb(plane, -1)


def _suffix(name: str) -> str:
    return ".nii.gz" if name.lower().endswith(".nii.gz") else Path(name).suffix.lower()


def _folders_near(table: Path) -> list[Path]:
    return [table.parent, *sorted(filter(Path.is_dir, table.parent.iterdir()))]


def _is_input(path: Path) -> bool:
    """Masks and overlays have the names of their images, but also a record."""
    try:
        return read_record(path) is None
    except OSError:
        return False
