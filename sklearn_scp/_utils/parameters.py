"""Checks of estimator parameters."""

import warnings
import zlib
from collections.abc import Iterable
from inspect import signature
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state


def check_count(name: str, value: Any, minimum: int, *also: str | None) -> None:
    """Require an integer of at least `minimum`, or one of the values in `also`."""
    if isinstance(value, str | None) and value in also:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        others = "".join(f", or {other!r}" for other in also)
        raise ValueError(f"{name} must be an integer of at least {minimum}{others}; got {value!r}.")


def check_real(name: str, value: Any, below: float = inf, *, inclusive: bool = False) -> None:
    """Require a number from 0 up to `below`, which is itself allowed only if `inclusive`."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if not number or not (0 <= value < below or (inclusive and value == below)):
        interval = f"[0, {below:g}{']' if inclusive else ')'}"
        raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_positive(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < inf:
        raise ValueError(f"{name} must be a positive number; got {value!r}.")


def check_option(name: str, value: Any, *options: str | bool) -> None:
    """Require one of `options`."""
    if not isinstance(value, str | bool | np.bool_) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def warn_unused(estimator: Any, names: Iterable[str], reason: str) -> None:
    """Warn of those of the estimator's parameters in `names` that are not at their defaults."""
    parameters = signature(type(estimator)).parameters
    values = {name: getattr(estimator, name) for name in names if name in parameters}
    if values.get("learn_metric") is False:  # What is switched off needs nothing to act on.
        del values["learn_metric"]
    given = [f"{k}={value!r}" for k, value in values.items() if value != parameters[k].default]
    if given:
        warnings.warn(
            f"{type(estimator).__name__} ignores {' and '.join(given)}, because {reason}. "
            f"Leave {'it' if len(given) == 1 else 'them'} out.",
            stacklevel=4,
        )


def snapshot(value: Any) -> Any:
    """Return what ``==`` can tell a parameter's value by, even after an edit in place."""
    if isinstance(value, list | tuple):
        return [*map(snapshot, value)]
    if isinstance(value, dict):
        return {key: snapshot(entry) for key, entry in value.items()}
    if np.ndim(value):
        return [*np.shape(value), zlib.crc32(np.ascontiguousarray(value).data)]
    return value


def make_rng(random_state: Any) -> np.random.RandomState:
    """Like `check_random_state`, except that None leaves NumPy's global generator untouched."""
    return np.random.RandomState() if random_state is None else check_random_state(random_state)
