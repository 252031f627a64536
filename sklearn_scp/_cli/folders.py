"""Segment a folder of images, each on its own, so that a rerun picks up what is missing."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed

from .._io.images import SUFFIXES
from .._io.outputs import check_writable, identity
from . import console
from .job import Job

Listing = dict[str, list[Path]]


def segment_folder(folders: Job, n_jobs: int | None) -> int:
    """Run a job for each image in `folders`, whose paths are folders. Return the exit status."""
    _check_folders(folders)
    images, strokes = _by_name(folders.image), _by_name(folders.strokes)
    regions = _by_name(folders.region) if folders.region and folders.region.is_dir() else None
    if not images:
        raise ValueError(f"{folders.image} holds no {', '.join(SUFFIXES)} file.")
    for name in sorted(strokes.keys() - images.keys()):
        console.warn(f"{strokes[name][0]} has no image of that name in {folders.image}.")
    for folder in folders.outputs:
        folder.mkdir(parents=True, exist_ok=True)

    listed = [
        path
        for files in (images, strokes, regions or {})
        for paths in files.values()
        for path in paths
    ]
    inputs = {identity(path): path for path in [*listed, *folders.inputs]}
    jobs, n_failed = [], 0
    for name in images:
        try:
            job = _plan(folders, name, images, strokes, regions)
            if clash := next(filter(None, map(inputs.get, map(identity, job.outputs))), None):
                raise ValueError(f"The result for {job.image} would overwrite the input {clash}.")
            if not _is_up_to_date(job):
                jobs.append(job)
        except (ValueError, OSError) as error:
            console.fail(console.describe(error))
            n_failed += 1
    n_skipped = len(images) - len(jobs) - n_failed

    n_written = _run_all(jobs, n_jobs)
    n_failed += len(jobs) - n_written
    console.say(
        f"{folders.output}: {n_written} written, {n_skipped} up to date, {n_failed} failed."
    )
    return 1 if n_failed else 0


def _check_folders(folders: Job) -> None:
    if identity(folders.image) == identity(folders.strokes):
        raise ValueError("Images and strokes are matched by name, so they need a folder each.")
    taken = [identity(path) for path in folders.inputs]
    for folder in folders.outputs:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file, but a folder of images needs an output folder.")
        if identity(folder) in taken:
            raise ValueError(f"{folder} holds inputs or other outputs. Choose another folder.")
        taken.append(identity(folder))


def _by_name(folder: Path) -> Listing:
    """Group the image files by their stem, in any case, since some file systems ignore it."""
    files = defaultdict(list)
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and not path.is_dir():
            files[path.stem.casefold()].append(path)
    return dict(files)


def _plan(
    folders: Job, name: str, images: Listing, strokes: Listing, regions: Listing | None
) -> Job:
    def only(files: Listing, folder: Path | None) -> Path:
        if name not in files:
            raise ValueError(f"{images[name][0]} has no file of that name in {folder}.")
        if len(files[name]) > 1:
            raise ValueError(f"{' and '.join(map(str, files[name]))} share a name. Rename one.")
        return files[name][0]

    image, drawn = only(images, folders.image), only(strokes, folders.strokes)
    # Only TIFF and .npy strokes can be volumes, which a PNG cannot hold.
    suffix = {".npy": ".npy", ".tif": ".tif", ".tiff": ".tif"}.get(drawn.suffix.lower(), ".png")
    return replace(
        folders,
        image=image,
        strokes=drawn,
        region=folders.region if regions is None else only(regions, folders.region),
        output=folders.output / (image.stem + suffix),
        overlay=folders.overlay and folders.overlay / (image.stem + suffix.replace("npy", "tif")),
    )


def _is_up_to_date(job: Job) -> bool:
    changed = max(path.stat().st_mtime_ns for path in job.inputs)
    return all(
        path.is_file() and path.stat().st_size and path.stat().st_mtime_ns >= changed
        for path in job.outputs
    )


def _run_all(jobs: list[Job], n_jobs: int | None) -> int:
    """Report on each job as it ends, and return how many succeeded."""
    console.progress(f"Segmented 0 of {len(jobs)} ...")
    n_written = 0
    outcomes = Parallel(n_jobs, return_as="generator")(map(delayed(_attempt), jobs))
    for n_done, (job, (notes, error)) in enumerate(zip(jobs, outcomes, strict=True), 1):
        for note in notes:
            console.warn(f"{job.image.name}: {note}")
        if error is None:
            n_written += 1
        else:
            console.fail(f"{job.image.name}: {error}")
        console.progress(f"Segmented {n_done} of {len(jobs)} ...")
    return n_written


def _attempt(job: Job) -> tuple[list[str], str | None]:
    """Return the job's warnings and its error, as text that can leave a worker."""
    notes: list[str] = []
    try:
        with console.report_warnings(notes.append):
            for path in job.outputs:
                check_writable(path)
            job.run()
    except Exception as error:
        return notes, console.describe(error)
    return notes, None
