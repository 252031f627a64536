"""``sklearn-scp segment``."""

from argparse import Namespace

from .._io.outputs import check_outputs
from . import console
from .folders import segment_folder
from .job import Job


def run(args: Namespace) -> int:
    job = Job(
        args.image,
        args.strokes,
        args.mask,
        args.output,
        args.overlay,
        args.channel_axis,
        args.spacing,
        args.seed,
    )
    for path in job.inputs:
        path.stat()
    if job.image.is_dir() != job.strokes.is_dir():
        raise ValueError("IMAGE and STROKES must be two files or two folders.")
    if job.image.is_dir():
        return segment_folder(job, args.jobs)

    check_outputs(job.outputs, job.inputs)
    job.check_formats()
    summary = job.run(console.progress)
    console.say(f"Wrote {job.output}: {summary}.")
    return 0
