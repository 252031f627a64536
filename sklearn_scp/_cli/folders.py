"""Run a job on each image of a folder, on its own, so that a rerun picks up what is missing."""

import gc
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, delayed

from .._io.images import is_one_image
from .._io.outputs import check_outputs, check_writable, identity, is_label_path, is_store, locked
from .._io.records import read_record
from .._io.shapes import is_coco
from .._utils.files import KeptError, allowed_mode, as_private_as, remove_drafts
from .._utils.progress import with_progress
from .._utils.wording import counted
from . import console
from .job import Job
from .listing import Listing, list_images, list_strokes
from .remote import working_in

AnyJob = TypeVar("AnyJob", bound=Job)


def run_folder(
    folders: AnyJob, n_jobs: int | None, tables: Sequence[Path | None] = ()
) -> tuple[list[tuple[AnyJob, Any]], int]:
    """Run a job for each image in `folders`, whose paths are folders.

    Return the jobs that have outputs, each with its result or with None if those were up to date or
    edited, and how many failed or were kept. `tables` are files that the caller will write
    afterwards.
    """
    images = list_images(folders)
    partners = list_partners(folders, images)
    _make_output_folders(folders)
    listed = [path for files in (images, *partners.values()) for path in files.paths]
    inputs = {identity(path): path for path in [*listed, *folders.inputs]}
    check_outputs(tables, inputs.values())

    jobs, n_failed = [], 0
    for name in images:
        if not folders.takes(images.first(name).relative_to(images.folder).as_posix()):
            continue
        try:
            jobs += _in_subfolder(for_image(folders, name, images, partners)).name_outputs()
        except (ValueError, OSError) as error:
            console.fail(console.describe(error))
            n_failed += 1
    with locked(
        folders.folders, lambda path: console.say(f"Waiting for another run in {path} ...")
    ):
        due, current, edited = _sort_out(jobs, inputs)
        try:
            with closing(each(_write, due, n_jobs)) as outcomes:
                written = {job.name: result for job, result in outcomes}
        finally:  # Workers may have been killed, in this run or an earlier one.
            remove_drafts(path for job in due for path in job.outputs)
    results = dict.fromkeys(job.name for job in current) | written
    n_failed += len(jobs) - len(results)
    results |= dict.fromkeys(job.name for job in edited)
    verb = "written" if folders.outputs else "done"
    console.say(
        f"{(folders.outputs or [folders.image])[0]}: {len(written)} {verb}, "
        f"{len(current)} up to date, {n_failed} failed."
    )
    return [(job, results[job.name]) for job in jobs if job.name in results], n_failed


def run_or_measure(job: Job, is_measured: bool) -> tuple[Any, int]:
    """Run the job of a single image. If its mask has to be kept, report that and measure it."""
    try:
        job.check_replaceable()
    except KeptError as error:
        if not (is_measured and job.output and job.output.exists()):
            raise
        console.fail(f"{error} It is measured as it is.")
        return job.measure(), 1
    return job.run(console.progress), 0


def _sort_out(jobs: list[AnyJob], inputs: dict[object, Path]) -> tuple[list[AnyJob], ...]:
    """Return the jobs that are due, up to date, and kept for an edit. Report all that fail."""
    due: list[AnyJob] = []
    current: list[AnyJob] = []
    edited: list[AnyJob] = []
    for job in jobs:
        try:
            if clash := next(filter(None, map(inputs.get, map(identity, job.outputs))), None):
                raise ValueError(f"The result for {job.image} would overwrite the input {clash}.")
            (current if job.is_up_to_date() else due).append(job)
        except (ValueError, OSError) as error:
            console.fail(console.describe(error))
            if isinstance(error, KeptError) and job.output and job.output.exists():
                edited.append(job)
    if n_old := sum(not all(map(read_record, job.outputs)) for job in current):
        console.warn(
            f"The results for {counted(n_old, 'image')} do not record what made them, and "
            "are kept as they are newer than the inputs. Pass --overwrite to make them again."
        )
    return due, current, edited


def list_partners(folders: Job, images: Listing) -> dict[str, Listing]:
    """List the folders that hold a file for each image, by the field of the job that it fills."""
    partners = {}
    if folders.strokes and not is_coco(folders.strokes):
        partners["strokes"] = list_strokes(folders, images)
    if folders.region and not is_one_image(folders.region):
        partners["region"] = Listing(folders.region, folders)
    return partners


def for_image(folders: AnyJob, name: str, images: Listing, partners: dict[str, Listing]) -> AnyJob:
    """Return the job with the input files of one image in the place of their folders."""
    image = images.only(name)
    paths: dict[str, Any] = {field: files.only(name, image) for field, files in partners.items()}
    return replace(folders, image=image, name=image.relative_to(images.folder).as_posix(), **paths)


def _in_subfolder(job: AnyJob) -> AnyJob:
    """Return the job with its output folders mirroring the place of its image."""
    below = Path(job.name).parent
    folders: dict[str, Any] = {f: path / below for f in job.OUTPUTS if (path := getattr(job, f))}
    return replace(job, **folders)


def each(
    work: Callable[[AnyJob], Any], jobs: Sequence[AnyJob], n_jobs: int | None
) -> Generator[tuple[AnyJob, Any], None, None]:
    """Yield each job that succeeds with its result, and report progress, warnings and errors."""
    mode = allowed_mode()
    attempts = (delayed(_attempt)(work, job, Path.cwd(), mode) for job in jobs)
    outcomes = Parallel(n_jobs, return_as="generator")(attempts)
    for job, (result, notes, error) in zip(with_progress(jobs, "images"), outcomes, strict=True):
        for note in notes:
            console.warn(f"{job.name}: {note}")
        if error is None:
            yield job, result
        else:
            console.fail(f"{job.name}: {error}")


def _attempt(
    work: Callable[[AnyJob], Any], job: AnyJob, cwd: Path, mode: int
) -> tuple[Any, list[str], str | None]:
    """Return the result, the warnings and the error, the last two as text to leave a worker."""
    notes: list[str] = []
    try:
        # joblib reuses workers, which may have been started in another folder.
        with working_in(cwd), as_private_as(mode), console.report_warnings(notes.append):
            return work(job), notes, None
    except Exception as error:
        return None, notes, console.describe(error)
    finally:
        gc.collect(0)  # The command seldom collects by itself, and a cycle may hold an image.


def _write(job: Job) -> Any:
    for path in job.outputs:
        if not is_label_path(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        check_writable(path)
    job.check_replaceable()  # Once more, as a long run gives time for edits.
    return job.run(lambda stage: None)


def _make_output_folders(folders: Job) -> None:
    taken = [identity(path) for path in folders.inputs]
    wanted = [folder for folder in folders.outputs if folder in folders.folders]
    for folder in wanted:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file, but a folder of images needs an output folder.")
        stores = filter(is_store, folder.resolve().parents)
        if any(identity(path) in taken for path in (folder, *stores)):
            raise ValueError(
                f"{folder} holds inputs or outputs, or is part of one. Choose another folder."
            )
        taken.append(identity(folder))
    for folder in wanted:
        folder.mkdir(parents=True, exist_ok=True)
