"""OME-Zarr 0.4 and 0.5, through the zarr package."""

from .read import image_group, read_fields, read_zarr
from .write import mirror_groups, write_zarr

__all__ = ["image_group", "mirror_groups", "read_fields", "read_zarr", "write_zarr"]
