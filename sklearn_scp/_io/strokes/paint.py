"""Recover strokes and their colours from a picture painted over a known backdrop.

A brush of colour c that covers a share t of a pixel turns its backdrop b into ``b + t (c - b)``.
The colours are found one by one, each as the c that explains the most of what is left. A pixel
joins a stroke where the brush covers it at least half as well as it covers the stroke's middle.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

MAX_COLORS = 255
MAX_ROUNDS = 100
N_CANDIDATES = 24
N_JUDGES = 4000
ALIKE = 40  # Blended paints closer than this are one colour, estimated twice.
SMALLEST_DAB = 9  # Pixels that a new colour needs where it touches another.

_NOT_STROKES = (
    "found no strokes in it. Use an index or palette image, a transparent layer, colours on plain "
    "black, white or grey, or a copy of this image that is painted over and not changed otherwise."
)


@dataclass(frozen=True)
class Noise:
    """Distances between 8-bit colours, and a count of pixels, that a file can be trusted to."""

    change: float
    misfit: float
    speck: int


CLEAN, NOISY = Noise(change=8, misfit=12, speck=1), Noise(change=48, misfit=48, speck=12)


@dataclass(frozen=True)
class Dabs:
    """The changed pixels: their colours, and those of the backdrop beneath them."""

    color: np.ndarray
    under: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Dabs":
        return Dabs(self.color[index], self.under[index])

    def fit(self, paint: np.ndarray, ceiling: float = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return each pixel's coverage t by `paint`, and its distance from that blend."""
        change, full = self.color - self.under, paint - self.under
        cover = (change * full).sum(axis=1) / (full * full).sum(axis=1).clip(min=1)
        cover = cover.clip(0, ceiling)
        return cover, np.linalg.norm(change - cover[:, None] * full, axis=1)

    def explained_by(self, paint: np.ndarray, noise: Noise) -> np.ndarray:
        change = np.linalg.norm(self.color - self.under, axis=1)
        return self.fit(paint)[1] < np.minimum(noise.misfit, 0.4 * change)


def find_paint(
    picture: np.ndarray, backdrop: np.ndarray, lossy: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return labels from 1, with 0 for no paint, and each label's RGB colour.

    `picture` and `backdrop` are premultiplied uint8 RGBA, and broadcast against each other.
    """
    plain, backdrop = backdrop.size == 4, np.broadcast_to(backdrop, picture.shape)
    change = np.zeros(picture.shape[:-1], np.float32)
    for channel in range(4):
        change += np.subtract(picture[..., channel], backdrop[..., channel], dtype=np.float32) ** 2
    np.sqrt(change, out=change)
    # Another decoder or colour profile shifts most pixels a little.
    noisy = lossy or np.count_nonzero(change) > 2 * np.count_nonzero(change > CLEAN.change)

    if not lossy and (plain or not noisy):  # A hard brush leaves a few exact colours.
        painted = change > (0 if plain else CLEAN.change)
        packed = np.ascontiguousarray(picture[painted]).view(np.uint32).ravel()
        distinct, codes = np.unique(packed, return_inverse=True)
        if len(distinct) <= MAX_COLORS and not has_soft_edges(change, painted, codes, share=0):
            return _number(codes, distinct.view(np.uint8).reshape(-1, 4).astype(float), painted)

    noise = NOISY if noisy else CLEAN
    painted = _without_specks(change > noise.change, noise.speck)
    if noisy:
        painted = _without_bleeding(painted, picture, backdrop)
    if not 0 < painted.mean() < 0.6:
        raise ValueError(_NOT_STROKES)
    dabs = Dabs(picture[painted].astype(np.float32), backdrop[painted].astype(np.float32))
    return _number(*_unmix(dabs, painted, noise), painted)


def has_soft_edges(
    strength: np.ndarray, drawn: np.ndarray, kinds: np.ndarray, share: float
) -> bool:
    """Tell whether more than a share of the kinds of drawn pixels only ever rim a stronger one."""
    rim = (ndimage.maximum_filter(strength, 3) > strength)[drawn]
    codes = np.unique(kinds, return_inverse=True)[1]
    only_rims = np.bincount(codes, rim) > 0.9 * np.bincount(codes)
    return bool(only_rims.sum() > share * len(only_rims))


def _components(region: np.ndarray) -> np.ndarray:
    return ndimage.label(region, np.ones((3,) * region.ndim))[0]


def _without_specks(region: np.ndarray, smallest: int) -> np.ndarray:
    if smallest <= 1:
        return region
    component = _components(region)
    return region & (np.bincount(component.ravel()) >= smallest)[component]


def _without_bleeding(region: np.ndarray, picture: np.ndarray, backdrop: np.ndarray) -> np.ndarray:
    """Drop the parts whose colours the backdrop has close by, as JPEG smears those across edges."""
    window = (3,) * region.ndim + (1,)
    low, high = (
        f(backdrop, window)[region] for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    colors = picture[region].astype(np.float32)
    novelty = np.linalg.norm(colors - colors.clip(low, high), axis=1)
    part = _components(region)[region]
    return _spread((np.bincount(part, novelty - NOISY.change / 2) > 0)[part], region)


def _spread(values: np.ndarray, painted: np.ndarray) -> np.ndarray:
    """Return an image with `values` at the painted pixels and 0 elsewhere."""
    image = np.zeros(painted.shape, values.dtype)
    image[painted] = values
    return image


def _unmix(dabs: Dabs, painted: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's paint, or -1 if it is too faint or too mixed, and the paints."""
    stroke = _components(painted)[painted]
    paints = _find_colors(dabs, painted, stroke, noise)
    codes = np.full(len(stroke), -1)
    cover, misfit = np.zeros(len(codes)), np.full(len(codes), float(noise.misfit))
    for code, paint in enumerate(paints):
        its_cover, its_misfit = dabs.fit(paint)
        # Where a paint is much like the backdrop, the faintest rim of any other could pass for it.
        better = (its_misfit < misfit) & (np.linalg.norm(paint - dabs.under, axis=1) > ALIKE / 2)
        codes[better], cover[better], misfit[better] = code, its_cover[better], its_misfit[better]
    if (codes < 0).mean() > 0.7:
        raise ValueError(_NOT_STROKES)

    order = np.argsort(stroke, kind="stable")
    opaque = np.unique(codes[cover > 0.9])
    for members in np.split(order, np.flatnonzero(np.diff(stroke[order])) + 1):
        top = np.quantile(cover[members], 0.9)
        codes[members[cover[members] < max(top / 2, 0.1)]] = -1
        kept = members[codes[members] >= 0]
        # An even stroke well short of a paint that is opaque elsewhere is a shade of its own.
        if len(kept) >= SMALLEST_DAB and top < 0.85 and np.isin(codes[kept], opaque).all():
            shade = np.median(dabs.color[kept], axis=0)
            if (np.linalg.norm(dabs.color[kept] - shade, axis=1) < noise.misfit / 4).mean() > 0.6:
                codes[kept] = len(paints)
                paints.append(shade)

    colors = np.array(paints)
    first_alike = [np.argmax(np.linalg.norm(colors - paint, axis=1) < ALIKE) for paint in colors]
    codes = np.append(first_alike, -1)[codes]
    for code in np.unique(first_alike):
        solid = _without_specks(_spread(codes == code, painted), noise.speck)[painted]
        codes[(codes == code) & ~solid] = -1
    return codes, colors


def _find_colors(
    dabs: Dabs, painted: np.ndarray, stroke: np.ndarray, noise: Noise
) -> list[np.ndarray]:
    paints = []
    left, solid, beside_solid = (np.full(len(stroke), value) for value in (True, False, False))
    for _ in range(MAX_ROUNDS):
        if (left & ~beside_solid).sum() < noise.speck:
            break
        rest = np.flatnonzero(left)
        paint = _likeliest_color(dabs[rest[:: 1 + len(rest) // N_JUDGES]], noise)
        found = rest[dabs[rest].explained_by(paint, noise)]
        if not len(found):
            break
        cover = dabs[found].fit(paint)[0]
        cover /= np.quantile(cover, 0.9)
        middle = found[cover >= 0.8]
        # Halos, and blends where two strokes cross, lie along what has been explained already.
        apart = (~beside_solid[middle]).sum()
        shares_a_stroke = np.isin(stroke[middle], stroke[solid]).mean() > 0.5
        if apart >= max(noise.speck, 0.4 * len(middle), SMALLEST_DAB * shares_a_stroke):
            paints.append(paint)
        left[found], solid[found[cover >= 0.6]] = False, True
        beside_solid = ndimage.maximum_filter(_spread(solid, painted), 5)[painted]
    return paints


def _likeliest_color(dabs: Dabs, noise: Noise) -> np.ndarray:
    """Return the paint that explains the most, preferring one that shows in the picture."""
    change = dabs.color - dabs.under
    weight = (change * change).sum(axis=1)
    shown = _modes(dabs.color, weight)
    candidates = np.vstack([shown, *(_converge(dabs, color) for color in shown[:4])])
    score = np.array([weight[dabs.explained_by(paint, noise)].sum() for paint in candidates])
    return candidates[np.argmax(score >= 0.9 * score.max())]


def _converge(dabs: Dabs, color: np.ndarray) -> np.ndarray:
    """Return the point that the changes toward `color` aim at: a translucent brush's paint."""
    change = dabs.color - dabs.under
    length = np.linalg.norm(change, axis=1)
    direction = change / length[:, None]
    for slack in (0.5, 0.3, 0.2, 0.1, 0.05):
        weight = length**2 * (dabs.fit(color, ceiling=np.inf)[1] < slack * length)
        if not weight.any():
            break
        # The least-squares meeting point of the lines, held near `color` where they are parallel.
        pulled = direction * weight[:, None] / weight.sum()
        across = (1 + 1e-4) * np.eye(4) - pulled.T @ direction
        offset = dabs.color - color
        target = np.average(offset, 0, weight) - pulled.T @ (direction * offset).sum(axis=1)
        color = (color + np.linalg.solve(across, target)).clip(0, 255).astype(np.float32)
    return color


def _modes(colors: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the median colour in each of the heaviest bins, the heaviest first."""
    bins = np.unique(colors // 16 @ 17 ** np.arange(4), return_inverse=True)[1]
    heaviest = np.argsort(-np.bincount(bins, weight), kind="stable")[:N_CANDIDATES]
    return np.array([np.median(colors[bins == index], axis=0) for index in heaviest])


def _number(
    codes: np.ndarray, paints: np.ndarray, painted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Number the paints in use from red to blue. One colour at two opacities is one label."""
    used = np.unique(codes[codes >= 0])
    alpha = paints[used, 3:].clip(min=1)
    rgb = (paints[used, :3] * 255 / alpha).clip(0, 255).round()
    rounding = np.where(alpha < 255, 255 / alpha, 0)
    same = abs(rgb[:, None] - rgb).max(axis=2, initial=0) <= rounding + rounding.T
    leader = np.where(same, alpha.T, 0).argmax(axis=1) if len(used) else used
    leaders = np.unique(leader)
    leaders = leaders[np.lexsort(-(rgb[leaders] / 64).round().T[::-1])]
    if len(leaders) > MAX_COLORS:
        raise ValueError(_NOT_STROKES)
    label_of_leader, label_of_code = (
        np.zeros(len(used), np.uint8),
        np.zeros(len(paints) + 1, np.uint8),
    )
    label_of_leader[leaders] = np.arange(1, len(leaders) + 1)
    label_of_code[used] = label_of_leader[leader]
    return _spread(label_of_code[codes], painted), rgb[leaders].astype(np.uint8)
