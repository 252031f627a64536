"""Find what strokes were painted on."""

import numpy as np

from ..._image.render import stretch

COPY = "a painted-over copy"
_PLAIN = {
    "a transparent layer": (0, 0, 0, 0),
    "colours on black": (0, 0, 0, 255),
    "colours on white": (255, 255, 255, 255),
}


def find_backdrop(
    channels: np.ndarray, image: np.ndarray, unlabeled: int | None
) -> tuple[str, np.ndarray]:
    """Return what the strokes were painted on: whatever a sample of the pixels is closest to."""
    step = max(1, round((channels[..., 0].size / 50_000) ** (1 / (image.ndim - 1))))
    grid = (slice(None, None, step),) * (image.ndim - 1)
    sample = premultiplied(channels[grid]).astype(np.int16)
    plain = dict(_PLAIN)
    grey = int(np.median(sample[..., :3])) if unlabeled is None else unlabeled
    if 32 <= grey < 250:
        plain["colours on grey"] = (grey, grey, grey, 255)
    options = [
        (kind, np.array(color, np.uint8).reshape((1,) * len(grid) + (4,)))
        for kind, color in plain.items()
    ]
    if image.shape[-1] <= 4 and unlabeled is None:
        photo = premultiplied(image)
        options.append((COPY, photo))
        if image.dtype != np.uint8:  # A viewer's export shows the range in use.
            options.append((COPY, premultiplied(stretch(image))))
        if photo[..., 3].min() < 255:  # Some programs drop the alpha channel, or put white behind.
            options.append((COPY, premultiplied(image[..., :-1])))
            options.append((COPY, photo + (255 - photo[..., 3:])))
    return min(options, key=lambda o: abs(sample - o[1][grid]).max(axis=-1).clip(max=32).mean())


def premultiplied(channels: np.ndarray) -> np.ndarray:
    """Return uint8 RGBA with the colour scaled by alpha, in which any brush blends linearly."""
    if channels.dtype != np.uint8:
        top = np.nanmax(channels)
        white = 1 if top <= 1 else 255 if top <= 255 and channels.dtype != np.uint16 else 65535
        channels = np.nan_to_num(channels * np.float32(255 / white)).clip(0, 255).round()
    rgba = np.full((*channels.shape[:-1], 4), 255, np.uint8)
    if channels.shape[-1] in (2, 4):
        rgba[..., 3] = channels[..., -1]
        channels = (channels[..., :-1].astype(np.uint16) * rgba[..., 3:] + 127) // 255
    rgba[..., :3] = channels
    return rgba
