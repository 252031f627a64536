"""Run a job on each image of a folder, on its own, so that a rerun picks up what is missing."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, delayed

from .._io.outputs import check_outputs, check_writable, identity
from . import console
from .job import Job
from .listing import Listing, list_images, list_strokes

AnyJob = TypeVar("AnyJob", bound=Job)


def run_folder(
    folders: AnyJob, n_jobs: int | None, table: Path | None = None
) -> tuple[list[AnyJob], int]:
    """Run a job for each image in `folders`, whose paths are folders.

    Return the jobs whose outputs are now up to date, and how many failed. `table` is a file that
    the caller will write afterwards.
    """
    images = list_images(folders.image)
    partners = list_partners(folders, images)
    _make_output_folders(folders)
    listed = [path for files in (images, *partners.values()) for path in files.paths]
    inputs = {identity(path): path for path in [*listed, *folders.inputs]}
    check_outputs([table], inputs.values())

    jobs = []
    for name in images:
        try:
            job = for_image(folders, name, images, partners).name_outputs()
            if clash := next(filter(None, map(inputs.get, map(identity, job.outputs))), None):
                raise ValueError(f"The result for {job.image} would overwrite the input {clash}.")
            jobs.append((job, job.is_up_to_date()))
        except (ValueError, OSError) as error:
            console.fail(console.describe(error))

    due = [job for job, is_done in jobs if not is_done]
    written = {job.image for job, _ in each(_write, due, n_jobs, "Segmented")}
    done = [job for job, is_done in jobs if is_done or job.image in written]
    n_failed = len(images) - len(done)
    console.say(
        f"{folders.output}: {len(written)} written, {len(done) - len(written)} up to date, "
        f"{n_failed} failed."
    )
    return done, n_failed


def list_partners(folders: Job, images: Listing) -> dict[str, Listing]:
    """List the folders that hold a file for each image, by the field of the job that it fills."""
    partners = {}
    if folders.strokes:
        partners["strokes"] = list_strokes(folders.strokes, images)
    if folders.region and folders.region.is_dir():
        partners["region"] = Listing(folders.region)
    return partners


def for_image(folders: AnyJob, name: str, images: Listing, partners: dict[str, Listing]) -> AnyJob:
    """Return the job with the input files of one image in the place of their folders."""
    image = images.only(name)
    paths: dict[str, Any] = {field: files.only(name, image) for field, files in partners.items()}
    return replace(folders, image=image, **paths)


def each(
    work: Callable[[AnyJob], Any], jobs: Sequence[AnyJob], n_jobs: int | None, verb: str
) -> Iterator[tuple[AnyJob, Any]]:
    """Yield each job that succeeds with its result, and report progress, warnings and errors."""
    console.progress(f"{verb} 0 of {len(jobs)} ...")
    attempts = (delayed(_attempt)(work, job, Path.cwd()) for job in jobs)
    outcomes = Parallel(n_jobs, return_as="generator")(attempts)
    for n_done, (job, (result, notes, error)) in enumerate(zip(jobs, outcomes, strict=True), 1):
        for note in notes:
            console.warn(f"{job.image.name}: {note}")
        if error is None:
            yield job, result
        else:
            console.fail(f"{job.image.name}: {error}")
        console.progress(f"{verb} {n_done} of {len(jobs)} ...")


def _attempt(
    work: Callable[[AnyJob], Any], job: AnyJob, cwd: Path
) -> tuple[Any, list[str], str | None]:
    """Return the result, the warnings and the error, the last two as text to leave a worker."""
    notes: list[str] = []
    try:
        # joblib reuses workers, which may have been started in another folder.
        with chdir(cwd), console.report_warnings(notes.append):
            return work(job), notes, None
    except Exception as error:
        return None, notes, console.describe(error)
    finally:
        gc.collect(0)  # The command seldom collects by itself, and a cycle may hold an image.


def _write(job: Job) -> None:
    for path in job.outputs:
        check_writable(path)
    job.run(lambda stage: None)


def _make_output_folders(folders: Job) -> None:
    taken = [identity(path) for path in folders.inputs]
    for folder in folders.outputs:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file, but a folder of images needs an output folder.")
        if identity(folder) in taken:
            raise ValueError(f"{folder} holds inputs or other outputs. Choose another folder.")
        taken.append(identity(folder))
    for folder in folders.outputs:
        folder.mkdir(parents=True, exist_ok=True)
