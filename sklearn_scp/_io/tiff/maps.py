"""Where a GeoTIFF lies on its map, and how large its pixels are on the ground."""

from math import cosh
from typing import Any

import numpy as np

from ..geometry import MapGrid

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS = 33550, 33922, 34264, 34735
_RASTER_TYPE, _GEOGRAPHIC, _PROJECTED, _PROJECTION, _LINEAR_UNIT = 1025, 2048, 3072, 3075, 3076
_IS_POINT, _MERCATOR, _USER_DEFINED = 2, 7, 32767
_EARTH_RADIUS = 6_378_137
# Codes of the EPSG registry.
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_WORLD_MERCATOR = {3395, 3785, 3857}
_IN_METRES = {
    # UTM on WGS 84, WGS 72, ETRS89, ED50, NAD83, NAD27, GDA94, GDA2020, SIRGAS and JGD2011
    *(*range(32601, 32662), *range(32701, 32762), *range(32201, 32261), *range(32301, 32361)),
    *(*range(25828, 25839), *range(23028, 23039), *range(26901, 26924), *range(6330, 6349)),
    *(*range(26701, 26723), *range(28348, 28359), *range(7846, 7860), *range(31965, 31986)),
    *range(6688, 6693),
    # National, continental and polar grids
    *(2056, 2100, 2154, 2157, 2180, 2193, 3005, 3006, 3031, 3034, 3035, 3067, 3310, 3347, 3413),
    *(3577, 3763, 3978, 5070, 5514, 6933, 21781, 27700, 28992, 31370, *range(31466, 31470)),
}


def read_map_grid(page: Any) -> MapGrid | None:
    """Return the place of the pixels' centres, unless only scattered tie points give it."""
    keys, affine = _read_keys(page), np.eye(4)
    scale, tie = page.tags.valueof(_PIXEL_SCALE), page.tags.valueof(_TIE_POINTS)
    if scale is not None and tie is not None:
        affine[:2, :2] = [0, scale[0]], [-scale[1], 0]
        affine[:2, 3] = np.subtract(tie[3:5], affine[:2, :2] @ [tie[1], tie[0]])
    elif (matrix := page.tags.valueof(_TRANSFORMATION)) is not None:
        affine[:2] = np.reshape(matrix, (4, 4))[:2, [1, 0, 2, 3]] * [1, 1, 0, 1]
    else:
        return None
    if keys.get(_RASTER_TYPE) != _IS_POINT:
        affine[:2, 3] += affine[:2, :2].sum(axis=1) / 2
    code = keys.get(_PROJECTED, keys.get(_GEOGRAPHIC))
    grid = page.imagelength, page.imagewidth, 1
    return MapGrid(affine, grid, None if code == _USER_DEFINED else code)


def metres_per_unit(page: Any, place: MapGrid) -> float | None:
    """Return the length on the ground of the map's unit, if that is known and nearly even."""
    keys = _read_keys(page)
    if place.code in _WORLD_MERCATOR:  # It stretches lengths by 1 / cos(latitude).
        rows, columns = place.grid[:2]
        edges = place.affine[1] @ [[0, rows], [0, columns], [0, 0], [1, 1]] / _EARTH_RADIUS
        is_even = abs(cosh(edges[0]) / cosh(edges[1]) - 1) < 0.02
        return 1 / cosh(edges.mean()) if is_even else None
    if keys.get(_PROJECTION) == _MERCATOR:
        return None
    return _METRES.get(keys.get(_LINEAR_UNIT, 9001 if place.code in _IN_METRES else 0))


def _read_keys(page: Any) -> dict[int, int]:
    """Return the GeoKeys that are single numbers."""
    listed = page.tags.valueof(_KEYS, ())
    entries = zip(*(listed[start::4] for start in range(4, 8)), strict=False)
    return {key: value for key, holder, _, value in entries if holder == 0}
