"""OME-Zarr 0.4 and 0.5, through the zarr package."""

from .read import read_fields, read_zarr
from .write import mirror_groups, write_zarr

__all__ = ["mirror_groups", "read_fields", "read_zarr", "write_zarr"]
