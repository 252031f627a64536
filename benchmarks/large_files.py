"""Time and peak memory of ``apply`` on large files of drawn discs, whose number is known."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
import tifffile
import zarr

from sklearn_scp import SCPPixelClassifier
from sklearn_scp._cli import main as command

from .harness import in_own_process, peak_gigabytes, print_header, print_row, timed

PERIOD = 80  # Pixels from disc to disc. It divides no tile's side, so many discs lie across one.
FILES = {
    "tiled.tif": ("YX", (20_000, 20_000)),
    "scene.ome.zarr": ("YX", (20_000, 20_000)),
    "bands.tif": ("YXC", (8000, 8000, 6)),
    "frames.tif": ("TYX", (200, 1040, 1040)),
}


def write(name: str, axes: str, shape: tuple[int, ...]) -> None:
    """Write an image of discs, and a model that finds them."""
    rows, columns = np.indices((5 * PERIOD,) * 2) % PERIOD - PERIOD // 2
    inside = np.hypot(rows, columns) < 15
    bands = shape[2:] if "C" in axes else ()
    noise = np.random.default_rng(0).integers(60, size=(*bands, *inside.shape))
    patch = (100 * inside + noise).T.astype(np.uint8)
    strokes = np.where(rows == 0, inside.T, -1).astype(np.int8)
    SCPPixelClassifier(random_state=0).fit(patch, strokes).save("discs.model")

    patch = patch[None] if "T" in axes else patch
    pixels = np.pad(patch, [(0, n) for n in np.subtract(shape, patch.shape)], mode="wrap")
    if name.endswith(".tif"):
        layout = {"photometric": "minisblack", "planarconfig": "contig" if bands else None}
        tifffile.imwrite(name, pixels, tile=(512, 512), metadata={"axes": axes}, **layout)
        return
    store = zarr.open_group(name, mode="w")
    store.create_array("0", data=pixels, chunks=(512, 512))
    image = {"axes": [{"name": a, "type": "space"} for a in "yx"], "datasets": [{"path": "0"}]}
    store.attrs["ome"] = {"version": "0.5", "multiscales": [image]}


def apply(name: str) -> tuple[int, float, float]:
    """Return the objects found, the seconds, and the process's peak gigabytes."""
    outputs = f"-o objects-{name} --objects 1 --object-table objects.csv"
    seconds = timed(command, f"apply discs.model {name} {outputs}".split())[1]
    return Path("objects.csv").read_text().count("\n") - 1, seconds, peak_gigabytes()


def main() -> None:
    print_header("File", "Shape", "Discs", "Objects", "Seconds", "Peak GB")
    for name, (axes, shape) in FILES.items():
        n_pixels = np.prod([n for axis, n in zip(axes, shape, strict=True) if axis != "C"])
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            in_own_process(write, name, axes, shape)
            print_row(name, shape, n_pixels // PERIOD**2, *in_own_process(apply, name))


if __name__ == "__main__":
    main()
