"""``sklearn-scp apply``."""

from argparse import Namespace
from dataclasses import replace

from .._io.dicom import holds_dicom
from .._io.fields import fields_of
from .._io.images import is_one_image
from .._io.masks import MASK_SUFFIXES
from .._io.names import suffix_of
from .._io.outputs import check_outputs, is_store
from .._io.tables.write import check_table
from . import console
from .apply_job import ApplyJob
from .folders import each, run_folder, run_or_measure
from .measures import CLASS_COLUMNS, OBJECT_COLUMNS, write_measures
from .model import Model
from .parser.apply import TABLE_OPTIONS
from .remote import connected


def run(args: Namespace) -> int:
    for name in TABLE_OPTIONS:
        if getattr(args, name) is not None:
            args.usage_error(f"--{name.replace('_', '-')} is for the model of a table")
    job = ApplyJob.from_args(args)
    _check_options(job, args)
    with connected(job.scheduler):
        return _run(job, -1 if job.scheduler else args.jobs)


def _run(job: ApplyJob, n_jobs: int | None) -> int:
    tables = [job.table, job.object_table]
    if _is_one(job):
        job = replace(job, name=job.image.name, n_tiles=n_jobs)
        job.check_outputs(*tables)
        job.check_formats()
        report, n_failed = run_or_measure(job, any(tables))
        reports = [report]
        done_with = f"Wrote {job.outputs[0]}" if job.outputs and not n_failed else str(job.image)
        console.say(f"{done_with}: {reports[0].summary}.")
    else:
        folders = replace(job, scheduler=None, is_alone=is_one_image(job.image))
        done, n_failed = run_folder(folders, n_jobs, tables)
        skipped = [job for job, report in done if report is None and any(tables)]
        measured = {job.name: r for job, r in each(ApplyJob.measure, skipped, n_jobs)}
        reports = [r for job, report in done if (r := report or measured.get(job.name))]
        n_failed += len(skipped) - len(measured)

    for path in tables:  # Once more, as a long run gives time for edits.
        check_table(path, job.overwrite)
    if job.table and reports:
        write_measures(job.table, CLASS_COLUMNS, [report.classes for report in reports])
    if job.object_table and reports:
        write_measures(job.object_table, OBJECT_COLUMNS, [report.objects for report in reports])
    return 1 if n_failed else 0


def _check_options(job: ApplyJob, args: Namespace) -> None:
    if not (job.outputs or job.table or job.object_table):
        args.usage_error("give -o, --table or --object-table")
    if job.objects is None and (job.object_table or job.min_size or job.diameter or not job.split):
        args.usage_error(
            "--object-table, --diameter, --min-size and --no-split need --objects CLASS"
        )
    if job.scheduler and args.jobs is not None:
        args.usage_error("--jobs is for this machine; with --scheduler the workers decide")
    model = Model.load(job.model)  # A bad model is one error, and not one for each image.
    if job.objects is not None:
        model.find_class(job.objects)
    tables = [path for path in (job.table, job.object_table) if path]
    check_outputs([p for p in tables if p.exists()], job.inputs)  # Others may be in a new folder.
    for path in tables:
        check_table(path, job.overwrite)


def _is_one(job: ApplyJob) -> bool:
    """Tell one image from many. Where it could be either, the name of the output decides."""
    names_file = [suffix_of(path) in (*MASK_SUFFIXES, ".jpg", ".jpeg") for path in job.outputs[:1]]
    if not is_one_image(job.image):
        return holds_dicom(job.image) and all(names_file)
    return (any(names_file) and not is_store(job.image)) or not fields_of(job.image)
