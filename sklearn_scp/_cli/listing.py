"""Find the images in a folder, and the files of the same name in another."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from .._io.dicom import holds_dicom
from .._io.images import FORMATS, find_reader, is_one_image
from .._io.names import READABLE, UNREADABLE, stem_of, suffix_of
from .._io.outputs import identity, is_store
from .._io.shapes import SUFFIXES
from .._io.tiff import companions
from . import console
from .job import Job


class Listing:
    """A folder's images by their name without suffix, in any case, since some systems ignore it.

    An image in a format that cannot be read is listed too, so that it fails aloud.
    """

    def __init__(self, folder: Path, job: Job, of_shapes: bool = False) -> None:
        self.folder = folder
        found, self._companions = defaultdict(list), set[Path]()
        others = {identity(path) for path in (*job.inputs, *job.outputs)}
        paths = _walk(folder, job.recursive, others, _is_shapes if of_shapes else _is_image)
        if folder == job.image and is_one_image(folder):  # A plate, or a file of positions.
            self.folder, paths = folder.parent, iter([folder])
        for path in paths:
            if path not in self._companions:  # The files of one OME-TIFF go by the first.
                name = (
                    path.relative_to(self.folder).parent
                    / (path.stem if of_shapes else stem_of(path))
                ).as_posix()
                found[name.casefold().removesuffix(".ome")].append(path)
                self._companions.update(companions(path) if path.is_file() else ())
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
        return [path for paths in (*self._files.values(), self._companions) for path in paths]

    def first(self, name: str) -> Path:
        return self._files[name][0]

    def only(self, name: str, asker: Path | None = None) -> Path:
        """Return the one file of that name, which the file `asker` needs."""
        if name not in self:
            raise ValueError(f"{asker} has no file of that name in {self.folder}.")
        if len(paths := self._files[name]) > 1:
            raise ValueError(f"{' and '.join(map(str, paths))} share a name. Rename one.")
        return paths[0]


def list_images(job: Job) -> Listing:
    if not (images := Listing(job.image, job)):
        has_folders = not job.recursive and any(path.is_dir() for path in job.image.iterdir())
        hint = " Pass --recursive to look in its subfolders." * has_folders
        raise ValueError(f"{job.image} holds no {FORMATS} file.{hint}")
    return images


def find_images(folder: Path, recursive: bool) -> list[Path]:
    """Return all images, less a camera's raw files that lie beside their export."""
    paths = [*_walk(folder, recursive, set(), _is_image)]
    exported = {path.with_suffix("") for path in paths if suffix_of(path) not in UNREADABLE}
    return [p for p in paths if suffix_of(p) not in UNREADABLE or p.with_suffix("") not in exported]


def list_strokes(job: Job, images: Listing) -> Listing:
    assert job.strokes is not None
    is_beside = identity(job.strokes) == identity(images.folder)
    if is_beside or not (strokes := Listing(job.strokes, job)):
        strokes = Listing(job.strokes, job, of_shapes=job.TAKES_SHAPES)
    if is_beside and not (job.TAKES_SHAPES and strokes):
        raise ValueError("Images and strokes are matched by name, so they need a folder each.")
    for name in strokes:
        if name not in images:
            console.warn(f"{strokes.first(name)} has no image of that name in {images.folder}.")
    return strokes


def are_folders(image: Path, strokes: Path) -> bool:
    """Tell folders of images and strokes from one of each. A DICOM series is one image."""
    if is_one_image(image) != is_one_image(strokes) and not holds_dicom(image):
        raise ValueError("IMAGE and STROKES must be two files or two folders.")
    return not is_one_image(strokes)


def _walk(
    folder: Path, recursive: bool, passed_over: set[object], is_wanted: Callable[[Path], bool]
) -> Iterator[Path]:
    """Yield the files. No folder is entered twice, or if it holds other inputs or outputs."""
    passed_over.add(identity(folder))
    for path in sorted(folder.iterdir()):
        if is_wanted(path):
            yield path
        elif (
            recursive
            and path.is_dir()
            and path.name[0] != "."
            and identity(path) not in passed_over
        ):
            yield from _walk(path, recursive, passed_over, is_wanted)


def _is_shapes(path: Path) -> bool:
    return suffix_of(path) in SUFFIXES and path.is_file() and not path.name.startswith(".")


def _is_image(path: Path) -> bool:
    if path.name.startswith("."):
        return False
    if path.is_dir():
        return is_store(path) or suffix_of(path) == ".zarr" or holds_dicom(path)
    if suffix_of(path) in READABLE | UNREADABLE.keys():
        return True
    is_sidecar = suffix_of(path.with_suffix("")) in READABLE  # Such as scene.tif.ovr.
    try:
        return not is_sidecar and path.is_file() and find_reader(path) is not None
    except OSError:
        return False
