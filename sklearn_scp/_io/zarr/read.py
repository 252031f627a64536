"""Open an image, and list the images of a plate."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from ..._utils.extras import require
from ..lazy import LazyArray
from ..outputs import is_store
from ..picture import Picture
from .layout import Multiscale


def read_zarr(path: Path) -> Picture:
    """Open the finest level of an image, one level of it, or a plain array, without reading it."""
    with _in_words():
        node, first = _open(path), 0
        if hasattr(node, "shape"):
            if (found := _image_around(path)) is None:
                return Picture(_lazy(node), None if node.ndim == 2 else "auto")
            node, first = found
        elif only := _only_image(node, fields := _fields(node)):
            node = node[only]
        elif fields:
            raise _NoImageError(f"it holds several images. Name one, such as {path / min(fields)}")
        if "multiscales" not in (notes := notes_of(node)):
            raise _NoImageError("it is a group, and no image. Name an image's folder in it")
        image = notes["multiscales"][0]
        names = [dataset["path"] for dataset in image["datasets"][first:]]
        arrays = [node[name] for name in takewhile(node.__contains__, names)]
        if not arrays:
            raise ValueError(f"its array {names[0]!r} is not there" if names else "it has no level")
        geometry = Multiscale.read(image, arrays, first).geometry()
        shown = notes.get("omero", {}).get("channels", [])
        labels = tuple(str(channel.get("label", "")) for channel in shown)
        colors = [str(channel.get("color", "")).upper() for channel in shown]
    axis = geometry.axes.index("C") if "C" in geometry.axes else None
    bands = axis is not None and colors != ["FF0000", "00FF00", "0000FF"]
    return Picture(_lazy(arrays[0]), axis, bands=bands, geometry=geometry, channel_names=labels)


def read_fields(path: Path) -> dict[str, tuple[str, str]]:
    """Return the well and the field of each image in a plate, a well or a series, by its path."""
    try:
        with _in_words():
            node = _open(path)
            fields = {} if hasattr(node, "shape") else _fields(node)
            return {} if not fields or _only_image(node, fields) else fields
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from error


def image_group(path: Path) -> Path:
    """Return the group of a store's one image. bioformats2raw puts it a level down."""
    node = _open(path)
    return path if hasattr(node, "shape") else path / (_only_image(node, _fields(node)) or "")


def notes_of(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _fields(group: Any) -> dict[str, tuple[str, str]]:
    notes = notes_of(group)
    if "plate" in notes:
        wells = [well["path"] for well in notes["plate"]["wells"]]
        return {
            f"{well}/{field}": (well.replace("/", ""), field)
            for well in wells
            for field in (_fields(group[well]) if well in group else ["0"])  # That fails aloud.
        }
    names: Any = []
    if "well" in notes:
        names = [image["path"] for image in notes["well"]["images"]]
    elif "bioformats2raw.layout" in notes:
        listed = notes_of(group["OME"]).get("series") if "OME" in group else None
        names = listed or takewhile(group.__contains__, map(str, count()))
    return {name: ("", name) for name in names}


def _only_image(group: Any, fields: dict[str, tuple[str, str]]) -> str | None:
    return next(iter(fields)) if len(fields) == 1 and "plate" not in notes_of(group) else None


def _image_around(path: Path) -> tuple[Any, int] | None:
    """Return the image of which this array is a level, and the number of that level."""
    for folder in takewhile(is_store, path.resolve().parents):
        for image in notes_of(group := _open(folder)).get("multiscales", [])[:1]:
            paths = [folder / dataset["path"] for dataset in image["datasets"]]
            if path.resolve() in paths:
                return group, paths.index(path.resolve())
    return None


def _open(path: Path) -> Any:
    return require("zarr", "files", path).open(path, mode="r", use_consolidated=False)


def _lazy(array: Any) -> LazyArray:
    return LazyArray(array.shape, array.dtype, array.__getitem__)


class _NoImageError(ValueError):
    """The store is sound, but cannot be used."""


@contextmanager
def _in_words() -> Iterator[None]:
    try:
        yield
    except _NoImageError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        cause = "an entry is empty or of the wrong kind"
        if isinstance(error, KeyError | ValueError):
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"its metadata is damaged: {cause}. Export it again") from None
