"""The files of one image and the options to read them with, as every image command has them."""

import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from .._io.images import files_of
from .._io.outputs import check_outputs, check_replaceable, is_label_path
from .._io.picture import ChannelAxis
from .._io.records import Record, digest_files, read_record
from .._io.regions import read_region
from .._io.scene import Scene
from .._io.zarr import image_group
from .._utils.files import digest

Progress = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class Job:
    """Each field is the option of that name. In a folder run the paths start out as folders.

    `name` is the image's path within its folder.
    """

    OUTPUTS: ClassVar[tuple[str, ...]] = ("output",)  # The fields that name what is written.
    # The fields that have no effect on what is written.
    OF_THE_RUN: ClassVar[tuple[str, ...]] = ("name", "overwrite", "recursive")
    TAKES_SHAPES: ClassVar[bool] = False  # Whether `strokes` may be a file of shapes.

    image: Path
    output: Any
    strokes: Path | None = None
    region: Path | None = None
    channel_axis: ChannelAxis = "auto"
    rgb: bool | None = None
    spacing: list[float] | None = None
    unlabeled: int | None = None
    name: str = ""
    overwrite: bool = False
    recursive: bool = False

    @classmethod
    def from_args(cls, args: Namespace) -> Self:
        job = cls(**{f.name: getattr(args, f.name) for f in fields(cls) if f.name in args})
        for path in job.inputs:
            path.stat()
        if job.output and is_label_path(job.output):
            image = image_group(job.output.parent.parent)
            return replace(job, output=image / "labels" / job.output.name)
        return job

    @property
    def inputs(self) -> list[Path]:
        return [path for path in (self.image, self.strokes, self.region) if path]

    @property
    def input_files(self) -> list[Path]:
        """The inputs, and the files of those that are a series, a store or several TIFFs."""
        return [*self.inputs, *(file for path in self.inputs for file in files_of(path))]

    @property
    def outputs(self) -> list[Path]:
        return [path for name in self.OUTPUTS if (path := getattr(self, name))]

    @property
    def folders(self) -> list[Path]:
        """Those that a run on many images writes into."""
        return self.outputs

    def takes(self, name: str) -> bool:
        """Tell whether the image of this name in the folder is to be worked on."""
        return True

    def name_outputs(self) -> list[Self]:
        """Return a job for each image in this file, with files in the place of output folders."""
        raise NotImplementedError

    def run(self, progress: Progress) -> Any:
        """Write the outputs, and return what the command needs to know of them."""
        raise NotImplementedError

    def measure(self) -> Any:
        """Return the same for outputs that are there already."""
        raise NotImplementedError

    def record(self, output: Path) -> Record:
        """Return what makes this output: the image, where that lies from it, and all the rest."""
        place = Path(os.path.relpath(self.image.resolve(), output.resolve().parent)).as_posix()
        return Record(self._digests[0], digest(place), self._digests[1])

    @cached_property
    def _digests(self) -> tuple[str, str]:
        options = {
            field.name: self._digest_of(value) if isinstance(value, Path) else value
            for field in fields(self)
            if field.name not in (*self.OUTPUTS, *self.OF_THE_RUN)
            and (value := getattr(self, field.name)) is not None
        }
        return options.pop("image"), digest(type(self).__name__, sorted(options.items()))

    def _digest_of(self, path: Path) -> str:
        return digest_files(files_of(path))

    def is_up_to_date(self) -> bool:
        """Tell whether this job made all its outputs. Raise if it may not replace them."""
        present = [path for path in self.outputs if path.exists() and path.stat().st_size]
        records = {path: read_record(path) for path in present}
        is_current = len(present) == len(self.outputs) > 0
        for path, found in records.items():
            own = self.record(path)
            if (
                found
                and found.image != own.image
                and found.place != own.place
                and not self.overwrite
            ):
                raise ValueError(
                    f"{path} is the result of another image than {self.image}. Choose another "
                    "folder, or pass --overwrite."
                )
            is_current &= found is None or (found.image, found.method) == (own.image, own.method)
        unrecorded = [path for path, found in records.items() if not found]
        if is_current and (not unrecorded or self._looks_current(unrecorded)):
            return True
        self.check_replaceable()
        return False

    def check_replaceable(self) -> None:
        check_replaceable([] if self.overwrite else self.outputs)

    def _looks_current(self, outputs: list[Path]) -> bool:
        """Tell whether outputs that have no record count as done."""
        return False

    def check_outputs(self, *others: Path | None) -> None:
        check_outputs([*self.outputs, *others], self.input_files)

    def pixels_to_keep(self, scene: Scene, drawn: np.ndarray | None = None) -> np.ndarray | None:
        """Return the pixels that have data and lie in ``--mask``, or None for all.

        The `scene` has to have the file's order of axes.
        """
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
        given, stored = self.spacing, scene.geometry.array_shape
        if ndim < len(given) == len(stored):
            given = [size for size, n in zip(given, stored, strict=True) if n > 1][-ndim:]
        if scene.order and len(given) == ndim:  # It is in the order of the file.
            given = [given[rank] for rank in np.argsort(np.argsort(scene.order[-ndim:]))]
        return tuple(given)
