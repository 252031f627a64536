"""scikit-learn's scalers and reductions as plain numbers, which every version reads alike."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn import decomposition, feature_selection, preprocessing, random_projection

SCALERS = (
    preprocessing.MaxAbsScaler,
    preprocessing.MinMaxScaler,
    preprocessing.RobustScaler,
    preprocessing.StandardScaler,
)
REDUCTIONS = (
    decomposition.FactorAnalysis,
    decomposition.FastICA,
    decomposition.IncrementalPCA,
    decomposition.PCA,
    decomposition.TruncatedSVD,
    feature_selection.VarianceThreshold,
    random_projection.GaussianRandomProjection,
    random_projection.SparseRandomProjection,
)
STORABLE = (
    *SCALERS,
    *REDUCTIONS,
    preprocessing.Normalizer,
    preprocessing.PowerTransformer,
    preprocessing.QuantileTransformer,
)
N_PROBES = 512  # Columns whose effect is measured at a time.
TAIL = 1e-7  # The quantile at which `QuantileTransformer` clips a normal output.

Transform = dict[str, Any]


def pack_transform(step: Any) -> list[Transform]:
    """Return what a step of a `STORABLE` class does. An affine map is measured by probes."""
    if isinstance(step, preprocessing.Normalizer):
        return [{"kind": "normalize", "norm": step.norm}]
    if isinstance(step, preprocessing.QuantileTransformer):
        is_normal = step.output_distribution == "normal"
        return [{"kind": "rank", "knots": step.quantiles_, "is_normal": is_normal}]
    width = step.n_features_in_
    if isinstance(step, REDUCTIONS):
        offset, starts = _probe(step, np.zeros((1, width)))[0], range(0, width, N_PROBES)
        parts = [_probe(step, np.eye(min(N_PROBES, width - at), width, at)) for at in starts]
        return [{"kind": "project", "matrix": np.vstack(parts) - offset, "offset": offset}]
    if isinstance(step, preprocessing.MinMaxScaler):
        bounds = [*step.feature_range] if step.clip else None
        return [{"kind": "scale", "factor": step.scale_, "offset": step.min_, "bounds": bounds}]

    points, before = np.outer([1.0, 2.0], np.ones(width)), []
    if isinstance(step, preprocessing.PowerTransformer):
        before = [{"kind": "power", "method": step.method, "exponents": step.lambdas_}]
    elif getattr(step, "clip", False):
        return [{"kind": "scale", "factor": 1 / step.scale_, "offset": None, "bounds": [-1, 1]}]
    else:  # Far apart, lest a large mean drowns their difference.
        points *= np.array([[0], [1]]) * (1 if step.scale_ is None else step.scale_)
    (low, high), (first, second) = apply_transforms(before, points), _probe(step, points)
    factor = (second - first) / (high - low)
    return [
        *before,
        {"kind": "scale", "factor": factor, "offset": first - factor * low, "bounds": None},
    ]


def apply_transforms(transforms: list[Transform], X: Any) -> Any:
    for transform in transforms:
        match transform:
            case {"kind": "normalize", "norm": norm}:
                X = preprocessing.normalize(X, norm)
            case {"kind": "project", "matrix": matrix, "offset": offset}:
                X = X @ matrix + offset
            case {"kind": "scale", "factor": factor, "offset": offset, "bounds": bounds}:
                X = X @ sparse.diags_array(factor)
                X = X + offset if np.any(offset) else X
                X = X if bounds is None else _dense(X).clip(*bounds)
            case {"kind": "power", "method": method, "exponents": exponents}:
                power = stats.boxcox if method == "box-cox" else stats.yeojohnson
                X = np.column_stack([*map(power, _dense(X).T, exponents)])
            case {"kind": "rank", "knots": knots, "is_normal": is_normal}:
                X = np.column_stack([*map(_rank, _dense(X).T, knots.T)])
                X = stats.norm.ppf(X.clip(TAIL, 1 - TAIL)) if is_normal else X
            case _:
                raise ValueError(f"it holds an unknown step, {transform.get('kind')!r}")
    return X


def _rank(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Tied knots get their middle rank, except at the two ends."""
    ranks = np.linspace(0, 1, len(knots))
    middle = (np.interp(values, knots, ranks) + np.interp(-values, -knots[::-1], ranks[::-1])) / 2
    return np.select([values <= knots[0], values >= knots[-1]], [0, 1], middle)


def _probe(step: Any, rows: np.ndarray) -> np.ndarray:
    names = getattr(step, "feature_names_in_", None)
    found = step.transform(rows.copy() if names is None else pd.DataFrame(rows, columns=names))
    return np.asarray(_dense(found), float)


def _dense(X: Any) -> Any:
    return X.toarray() if sparse.issparse(X) else X
