"""From the pixels of a map to longitude and latitude, which GeoJSON has (RFC 7946), and back."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.extras import require
from ..geometry import MapGrid

WGS84 = "OGC:CRS84"


@dataclass(frozen=True)
class Degrees:
    """Converts rows of x and y, for the file at `path`. An older GeoJSON may name another `crs`."""

    grid: MapGrid
    path: Path
    crs: str = WGS84

    def of(self, pixels: np.ndarray) -> np.ndarray:
        on_map = (pixels[:, ::-1] - 0.5) @ self.grid.affine[:2, :2].T + self.grid.affine[:2, 3]
        return np.column_stack(self._transformer.transform(*on_map.T))

    def to_pixels(self, points: np.ndarray) -> np.ndarray:
        on_map = np.column_stack(self._transformer.transform(*points.T, direction="INVERSE"))
        offset = np.nan_to_num(on_map, posinf=0) - self.grid.affine[:2, 3]
        return np.linalg.solve(self.grid.affine[:2, :2], offset.T).T[:, ::-1].round(4) + 0.5

    @cached_property
    def _transformer(self) -> Any:
        pyproj = require("pyproj", "files", self.path)
        try:
            return pyproj.Transformer.from_crs(f"EPSG:{self.grid.code}", self.crs, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise ValueError(
                f"{self.path} is in longitude and latitude, but the map's coordinate system has no "
                "known EPSG code. Give it one with gdalwarp -t_srs, or use labelme's .json."
            ) from None
