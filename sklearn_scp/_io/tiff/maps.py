"""Where a GeoTIFF lies on its map, and how large its pixels are on the ground."""

from typing import Any

import numpy as np

from ..geometry import MapGrid

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS = 33550, 33922, 34264, 34735
_RASTER_TYPE, _GEOGRAPHIC, _PROJECTED, _PROJECTION, _LINEAR_UNIT = 1025, 2048, 3072, 3075, 3076
_IS_POINT, _USER_DEFINED = 2, 32767
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}  # By the unit's EPSG code.
# GeoTIFF's projections that keep areas, or nearly so where they are used: transverse and oblique
# Mercator, Lambert's conic and azimuthal, Albers, oblique stereographic, sinusoidal, equal-area.
_TRUE_TO_AREA = {1, 3, 8, 9, 10, 11, 16, 24, 28}
TRUE, EVEN = 0.01, 0.04  # The error in a length, and the spread of areas, that are let pass.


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


def ground_edges(page: Any, place: MapGrid) -> np.ndarray | None:
    """Return an affine with a pixel's edges in metres on the ground, if known and nearly even."""
    keys = _read_keys(page)
    if place.code is None:
        metres = _METRES.get(keys.get(_LINEAR_UNIT, 0))
        is_true = keys.get(_PROJECTION, 1) in _TRUE_TO_AREA
        return metres * place.affine if metres and is_true else None
    try:
        import pyproj

        crs = pyproj.CRS.from_epsg(place.code)
    except (ImportError, RuntimeError):  # The latter for a code that it does not know.
        return None
    if not crs.is_projected or (ellipsoid := crs.get_geod()) is None:
        return None
    unit = crs.axis_info[0].unit_conversion_factor
    nominal = _METRES.get(keys.get(_LINEAR_UNIT, 0), unit) * place.affine

    # From the centre and each corner, go down a row and along a column, on the ellipsoid.
    starts = np.array([[0.5, 0.5], [0, 0], [0, 1], [1, 0], [1, 1]]) * place.grid[:2]
    pixels = starts[:, None] + [[0, 0], [1, 0], [0, 1]]
    x, y = np.moveaxis((pixels @ nominal[:2, :2].T + nominal[:2, 3]) / unit, -1, 0)
    lon, lat = pyproj.Proj(crs)(x, y, inverse=True)
    azimuth, _, length = ellipsoid.inv(lon[:, [0, 0]], lat[:, [0, 0]], lon[:, 1:], lat[:, 1:])
    edges = length[:, None] * np.stack([f(np.radians(azimuth)) for f in (np.sin, np.cos)], axis=1)
    area = abs(np.linalg.det(np.nan_to_num(edges)))
    if not np.ptp(area) < EVEN * area.min():
        return None
    if np.allclose(length[0], np.linalg.norm(nominal[:2, :2], axis=0), rtol=TRUE, atol=0):
        return nominal
    return np.block([[edges[0], np.zeros((2, 2))], [np.zeros((2, 2)), np.eye(2)]])


def _read_keys(page: Any) -> dict[int, int]:
    """Return the GeoKeys that are single numbers."""
    listed = page.tags.valueof(_KEYS, ())
    entries = zip(*(listed[start::4] for start in range(4, 8)), strict=False)
    return {key: value for key, holder, _, value in entries if holder == 0}
