"""Find where each superpixel was in the frame before, by PatchMatch (Barnes et al. 2009).

Optical flow from scikit-image takes ten times as long as the rest of a frame, and blurs the
borders, which one displacement a superpixel keeps.
"""

import numpy as np

from .._utils.kernel import kernel
from .superpixels import Superpixels

N_SWEEPS = 2
JUMPS = (2, 0.6, 0.2, 0.12)  # The spreads of the random trials, in sides of a superpixel.
SMOOTHNESS = 0.1  # The cost of a pixel's difference from the neighbours' motion, in mean gradients.
MAX_MISMATCH = 6  # Of one pixel, in mean gradients. Beyond that it counts as occluded.


def window(superpixels: Superpixels, radius: int, stride: float) -> np.ndarray:
    """Return a lattice of offsets in working voxels, `stride` sides of a superpixel apart."""
    steps = np.arange(-radius, radius + 1)
    axes = [np.round(steps * max(stride * s, 1)) if s else [0] for s in _sides(superpixels)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3).astype(np.intp)


def find_motion(
    superpixels: Superpixels, before: Superpixels, guess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the offset to each superpixel's match `before`, and the mismatch in mean gradients."""
    n_colors = min(len(superpixels.colors), len(before.colors))
    now, then = (
        np.stack(c.colors[:n_colors] / superpixels.gradient, -1) for c in (superpixels, before)
    )
    patch = window(superpixels, 1, 0.7) if superpixels.is_volume else window(superpixels, 2, 0.45)
    sides = _sides(superpixels)
    spread = np.outer(JUMPS, sides).clip(min=0.8) * (sides > 0)
    jumps = np.random.default_rng(0).normal(0, spread, (N_SWEEPS, 61, *spread.shape))
    touching, motion = superpixels.border + superpixels.border.T, guess.copy()
    edges = touching.indptr.astype(np.intp), touching.indices.astype(np.intp)
    return motion, _match(
        now, then, superpixels.centre, patch, *edges, jumps.round().astype(int), motion
    )


def _sides(superpixels: Superpixels) -> np.ndarray:
    """Return a superpixel's extent in working voxels along each axis, or 0 along a flat one."""
    spacing, spatial = (
        superpixels.raster.grid.spacing * superpixels.shrink,
        np.array(superpixels.index.shape) > 1,
    )
    side = (superpixels.size.mean() * spacing[spatial].prod()) ** (1 / max(spatial.sum(), 1))
    return spatial * side / spacing


@kernel
def _match(
    now: np.ndarray,
    before: np.ndarray,
    centre: np.ndarray,
    patch: np.ndarray,
    indptr: np.ndarray,
    neighbors: np.ndarray,
    jumps: np.ndarray,
    motion: np.ndarray,
) -> np.ndarray:
    """Run PatchMatch in place on `motion`, and return each superpixel's mismatch.

    The cost of a displacement is the truncated L1 difference of the patches, weighted by each
    pixel's similarity to the centre, plus `SMOOTHNESS` times its L1 difference from the
    neighbours'.

    Parameters
    ----------
    now, before : ndarray of shape (depth, height, width, n_colors)
    centre, motion : int ndarray of shape (n_nodes, 3)
    patch : int ndarray of shape (n_offsets, 3)
    indptr, neighbors : ndarray
        The adjacency of the superpixels, in CSR form.
    jumps : int ndarray of shape (n_sweeps, n_sets, n_trials, 3)
        The random changes to try.
    """
    n, (depth, height, width, n_colors) = len(centre), now.shape
    mismatch, weight = np.empty(n), np.empty(len(patch), np.float32)
    at, colors = np.empty_like(patch), np.empty((len(patch), n_colors), np.float32)
    for sweep in range(len(jumps)):
        for turn in range(n):
            i = n - 1 - turn if sweep % 2 else turn
            cz, cy, cx = centre[i, 0], centre[i, 1], centre[i, 2]
            for s in range(len(patch)):  # Pixels that look unlike the centre may move otherwise.
                at[s, 0] = z = min(max(cz + patch[s, 0], 0), depth - 1)
                at[s, 1] = y = min(max(cy + patch[s, 1], 0), height - 1)
                at[s, 2] = x = min(max(cx + patch[s, 2], 0), width - 1)
                unlike = np.float32(2)
                for c in range(n_colors):
                    colors[s, c] = now[z, y, x, c]
                    unlike += abs(now[z, y, x, c] - now[cz, cy, cx, c])
                weight[s] = 1 / unlike
            total, best = weight.sum(), np.inf
            first, degree = indptr[i], indptr[i + 1] - indptr[i]
            for trial in range(-1, degree + jumps.shape[2]):
                j = neighbors[first + trial] if 0 <= trial < degree else i
                dz, dy, dx = motion[j, 0], motion[j, 1], motion[j, 2]
                if trial >= degree:
                    jump = jumps[sweep, i % jumps.shape[1], trial - degree]
                    dz, dy, dx = dz + jump[0], dy + jump[1], dx + jump[2]
                if trial >= 0 and dz == motion[i, 0] and dy == motion[i, 1] and dx == motion[i, 2]:
                    continue
                apart = 0
                for e in range(first, first + degree):
                    j = neighbors[e]
                    step = abs(dz - motion[j, 0]) + abs(dy - motion[j, 1]) + abs(dx - motion[j, 2])
                    apart += min(step, 4)
                cost = roughness = SMOOTHNESS * total * apart / max(degree, 1)
                for s in range(len(patch)):
                    z = min(max(at[s, 0] + dz, 0), depth - 1)
                    y = min(max(at[s, 1] + dy, 0), height - 1)
                    x = min(max(at[s, 2] + dx, 0), width - 1)
                    unlike = np.float32(0)
                    for c in range(n_colors):
                        unlike += abs(colors[s, c] - before[z, y, x, c])
                    cost += weight[s] * min(unlike, MAX_MISMATCH)
                    if cost >= best:
                        break
                if cost < best:
                    best, mismatch[i] = cost, (cost - roughness) / total
                    motion[i, 0], motion[i, 1], motion[i, 2] = dz, dy, dx
    return mismatch
