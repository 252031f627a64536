"""Find the images in a folder, and the files of the same name in another."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from .._io.dicom import holds_dicom
from .._io.images import FORMATS, find_reader
from .._io.names import READABLE, UNREADABLE, stem_of, suffix_of
from .._io.outputs import identity
from . import console


class Listing:
    """A folder's images by their name without suffix, in any case, since some systems ignore it.

    An image in a format that cannot be read is listed too, so that it fails aloud.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        found = defaultdict(list)
        for path in sorted(filter(_is_image, folder.iterdir())):
            found[stem_of(path).casefold().removesuffix(".ome")].append(path)
        # A camera's raw file or an editor's project may lie beside its export.
        self._files = {
            name: [path for path in paths if suffix_of(path) not in UNREADABLE] or paths
            for name, paths in found.items()
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __contains__(self, name: str) -> bool:
        return name in self._files

    @property
    def paths(self) -> list[Path]:
        return [path for paths in self._files.values() for path in paths]

    def first(self, name: str) -> Path:
        return self._files[name][0]

    def only(self, name: str, asker: Path | None = None) -> Path:
        """Return the one file of that name, which the file `asker` needs."""
        if name not in self:
            raise ValueError(f"{asker} has no file of that name in {self.folder}.")
        if len(paths := self._files[name]) > 1:
            raise ValueError(f"{' and '.join(map(str, paths))} share a name. Rename one.")
        return paths[0]


def list_images(folder: Path) -> Listing:
    if not (images := Listing(folder)):
        raise ValueError(f"{folder} holds no {FORMATS} file.")
    return images


def list_strokes(folder: Path, images: Listing) -> Listing:
    if identity(folder) == identity(images.folder):
        raise ValueError("Images and strokes are matched by name, so they need a folder each.")
    strokes = Listing(folder)
    for name in strokes:
        if name not in images:
            console.warn(f"{strokes.first(name)} has no image of that name in {images.folder}.")
    return strokes


def are_folders(image: Path, strokes: Path) -> bool:
    """Tell folders of images and strokes from one of each. A DICOM series is one image."""
    if image.is_dir() != strokes.is_dir() and not holds_dicom(image):
        raise ValueError("IMAGE and STROKES must be two files or two folders.")
    return strokes.is_dir()


def _is_image(path: Path) -> bool:
    if path.name.startswith("."):
        return False
    if path.is_dir():
        return suffix_of(path) in UNREADABLE or holds_dicom(path)
    if suffix_of(path) in READABLE | UNREADABLE:
        return True
    is_sidecar = suffix_of(path.with_suffix("")) in READABLE  # Such as scene.tif.ovr.
    try:
        return not is_sidecar and path.is_file() and find_reader(path) is not None
    except OSError:
        return False
