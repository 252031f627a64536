"""Segment one image, from its files to its mask."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from .._io.images import read_region
from .._io.masks import check_mask_format, check_overlay_format, write_mask, write_overlay
from .._io.render import to_rgb
from .._io.scene import read_scene
from .._segmenter import SCPSegmenter


@dataclass(frozen=True)
class Job:
    """The files of one image, and the options to segment it with."""

    image: Path
    strokes: Path
    region: Path | None
    output: Path
    overlay: Path | None
    channel_axis: int | Literal["auto"] | None
    spacing: list[float] | None
    seed: int

    @property
    def inputs(self) -> list[Path]:
        return [path for path in (self.image, self.strokes, self.region) if path]

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.output, self.overlay) if path]

    def check_formats(self, ndim: int = 2, largest: int = 0) -> None:
        check_mask_format(self.output, ndim, largest)
        if self.overlay:
            check_overlay_format(self.overlay, ndim)

    def run(self, progress: Callable[[str], None] = lambda stage: None) -> str:
        """Write the outputs, and return how the strokes were understood."""
        progress(f"Reading {self.image} ...")
        image, strokes = read_scene(self.image, self.strokes, self.channel_axis)
        shape = strokes.labels.shape
        region = read_region(self.region, shape) if self.region else None
        self.check_formats(len(shape), int(strokes.labels.max()))
        inside = strokes.labels if region is None else strokes.labels[region]
        if (n_labels := len(np.unique(inside[inside > 0]))) < 2:
            raise ValueError(
                f"{self.strokes} holds {'only one label' if n_labels else 'no strokes'}"
                f"{' inside --mask' if self.region else ''}, read as {strokes.kind}. "
                "At least two labels are needed, such as object and background."
            )

        progress(f"Segmenting {' x '.join(map(str, shape))} pixels ...")
        segmenter = SCPSegmenter(
            channel_axis=-1, spacing=self.spacing, mask=region, unlabeled=0, random_state=self.seed
        )
        labels = segmenter.fit_predict(image, strokes.labels)

        progress(f"Writing {self.output} ...")
        write_mask(self.output, labels, strokes.palette)
        if self.overlay:
            write_overlay(self.overlay, to_rgb(image, -1), labels, strokes.labels, strokes.palette)
        return f"{n_labels} labels, read as {strokes.kind}"
