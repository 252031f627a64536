"""Checks that the strokes on one image leave something to decide."""

from typing import Any

from .._supervision.known import Supervision


def has_one_label(known: Supervision) -> bool:
    return len(known.classes) == 1 and not len(known.pairs)


def check_strokes(known: Supervision, unlabeled: Any) -> None:
    """Refuse strokes that leave nothing to decide, or nothing to decide between."""
    check_not_full(known, unlabeled)
    if has_one_label(known):
        raise ValueError(
            f"The strokes hold only one label ({known.classes[0]}), and at least two are needed. "
            "Add a stroke with another label, for instance on the background."
        )


def check_not_full(known: Supervision, unlabeled: Any) -> None:
    if len(known.labelled) == len(known.labels):
        raise ValueError(
            f"Every pixel is labelled: the strokes never hold unlabeled={unlabeled!r}. If 0 marks "
            "the pixels without a stroke, pass unlabeled=0. To follow a whole mask through more "
            "frames, use track(frames, {0: mask})."
        )


def check_one_label(label: Any, n_clusters: object) -> None:
    """A single label may be a forgotten stroke, so it counts only if two parts are asked for."""
    if n_clusters != 2:
        raise ValueError(
            f"The strokes hold only one label ({label}). Add a stroke with another label, for "
            "instance on the background. If they are a click on the object, name the background's "
            "label with background=, or set n_clusters=2 to have it guessed."
        )


def check_background(known: Supervision) -> None:
    """Beside a single label, the background is the rest. Among several it has to be one."""
    labels = known.classes.tolist()
    if len(labels) > 1 and known.background not in ("auto", *labels):
        raise ValueError(
            f"background={known.background!r} is none of the labels, which are {labels[:20]}. "
            "Name one of those, or leave it at 'auto'."
        )
