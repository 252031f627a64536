"""The files of one image and the options to read them with, as every image command has them."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from .._io.dicom import dicom_files
from .._io.outputs import check_outputs
from .._io.picture import ChannelAxis
from .._io.regions import read_region
from .._io.scene import Scene

Progress = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class Job:
    """Each field is the option of that name. In a folder run the paths start out as folders."""

    image: Path
    output: Path
    strokes: Path | None = None
    region: Path | None = None
    channel_axis: ChannelAxis = "auto"
    rgb: bool | None = None
    spacing: list[float] | None = None
    unlabeled: int | None = None

    @classmethod
    def from_args(cls, args: Namespace) -> Self:
        job = cls(**{f.name: getattr(args, f.name) for f in fields(cls) if f.name in args})
        for path in job.inputs:
            path.stat()
        return job

    @property
    def inputs(self) -> list[Path]:
        return [path for path in (self.image, self.strokes, self.region) if path]

    @property
    def input_files(self) -> list[Path]:
        """The inputs, and the files in a DICOM series."""
        return [*self.inputs, *dicom_files(self.image)]

    @property
    def outputs(self) -> list[Path]:
        return [self.output]

    def name_outputs(self) -> Self:
        """Return the job with this image's files in the place of the output folders."""
        raise NotImplementedError

    def run(self, progress: Progress) -> str:
        """Write the outputs, and return what to tell the user about them."""
        raise NotImplementedError

    def is_up_to_date(self) -> bool:
        changed = max(path.stat().st_mtime_ns for path in self.input_files)
        return all(
            path.is_file() and path.stat().st_size and path.stat().st_mtime_ns >= changed
            for path in self.outputs
        )

    def check_outputs(self, *others: Path | None) -> None:
        check_outputs([*self.outputs, *others], self.input_files)

    def pixels_to_keep(self, scene: Scene, drawn: np.ndarray | None = None) -> np.ndarray | None:
        """Return the pixels that have data and lie in ``--mask``, or None for all."""
        if self.region is None:
            return scene.valid
        keep = read_region(self.region, scene, drawn)
        if scene.valid is not None and not (keep := keep & scene.valid).any():
            raise ValueError(f"{self.image} has no data inside {self.region}.")
        return keep

    def is_rgb(self, scene: Scene) -> bool | str:
        """Return the estimators' `rgb`: by the flag, by the file, or else left to them."""
        return self.rgb if self.rgb is not None else False if scene.bands else "auto"

    def voxel_size(self, scene: Scene, ndim: int) -> tuple[float, ...] | None:
        """Return ``--spacing``, or else the file's along the last `ndim` axes if it is uneven."""
        if self.spacing is None:
            sizes = scene.geometry.voxel_size(ndim)
            return sizes if sizes and max(sizes) > 1.001 * min(sizes) else None
        stored = scene.geometry.array_shape
        if ndim < len(self.spacing) == len(stored):
            return tuple(size for size, n in zip(self.spacing, stored, strict=True) if n > 1)[
                -ndim:
            ]
        return tuple(self.spacing)
