"""Masks from points and boxes, by a Segment Anything 2 network (Ravi et al. 2024)."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image

from .loading import load_weights, loading, require

EXAMPLE = "facebook/sam2.1-hiera-tiny"
SIDE = 1024  # Of the square that the network sees.
MEAN, DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # Of the photos it was trained on.
TAILS = 0.1, 99.9  # The percentiles that become black and white.


class PromptedImage:
    """One image, which is embedded at the first prompt. A pickle holds the network's name alone.

    Parameters
    ----------
    name : str
    image : ndarray of shape (height, width, n_channels)
    is_rgb : bool
    """

    def __init__(self, name: str, image: np.ndarray, is_rgb: bool) -> None:
        self.name, self.shape, self.picture = name, image.shape[:2], _as_photo(image, is_rgb)
        self._embedding: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_embedding": None}

    def masks(
        self,
        points: np.ndarray,
        inside: np.ndarray,
        box: np.ndarray | None = None,
        previous: np.ndarray | None = None,
        several: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-odds of one mask or `several`, and the IoU that the network expects.

        Parameters
        ----------
        points : ndarray of shape (n_points, 2)
            Rows and columns.
        inside : bool ndarray of shape (n_points,)
        box : ndarray of shape (4,) or None
            Top, left, bottom and right.
        previous : ndarray of shape (256, 256) or None
            An earlier mask, to improve on.
        several : bool
            Whether to return three readings of an ambiguous prompt.

        Returns
        -------
        logits : ndarray of shape (n_masks, 256, 256)
            Stretched over the whole image.
        quality : ndarray of shape (n_masks,)
        """
        torch, model, scale = require("torch"), _load(self.name), SIDE / np.array(self.shape)
        prompts: dict[str, np.ndarray] = {}
        if len(points):
            prompts["input_points"] = ((points + 0.5) * scale - 0.5)[:, ::-1].astype("f4")[None]
            prompts["input_labels"] = inside.astype(np.int64)[None]
        if box is not None:
            prompts["input_boxes"] = (box.reshape(2, 2) * scale)[:, ::-1].astype("f4").reshape(1, 4)
        if previous is not None:
            prompts["input_masks"] = previous[None]
        given = {
            key: torch.tensor(a[None].copy(), device=model.device) for key, a in prompts.items()
        }
        with torch.inference_mode():
            found = model(image_embeddings=self._embed(), multimask_output=several, **given)
        return found.pred_masks[0, 0].cpu().numpy(), found.iou_scores[0, 0].cpu().numpy()

    def _embed(self) -> Any:
        if self._embedding is None:
            torch, model = require("torch"), _load(self.name)
            values = ((self.picture / 255 - MEAN) / DEVIATION).astype(np.float32)
            pixels = torch.tensor(values, device=model.device).permute(2, 0, 1)[None]
            with torch.autocast(model.device.type, torch.bfloat16, _has_bfloat16(torch, model)):
                self._embedding = [level.float() for level in model.get_image_embeddings(pixels)]
        return self._embedding


def _as_photo(image: np.ndarray, is_rgb: bool) -> np.ndarray:
    """Return three channels of 8 bits at the network's size. All but a photo's are stretched."""
    channels = [
        np.asarray(Image.fromarray(channel).resize((SIDE, SIDE), Image.Resampling.BILINEAR))
        for channel in np.nan_to_num(np.moveaxis(image, -1, 0)[:3].astype("f4"), posinf=0, neginf=0)
    ]
    values = np.dstack([*channels, *[np.mean(channels, axis=0)] * (3 - len(channels))])
    if not (is_rgb and image.dtype == np.uint8):
        low, high = np.percentile(values[::4, ::4], TAILS, axis=None if is_rgb else (0, 1))
        values = 255 * (values - low) / np.where(high > low, high - low, 1)
    return np.asarray(values.round().clip(0, 255), np.uint8)


def _has_bfloat16(torch: Any, model: Any) -> bool:
    """Tell whether the hardware has such numbers. Emulating them would be slower than float32."""
    if model.device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return model.device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


@lru_cache(maxsize=1)
def _load(name: str) -> Any:
    transformers = require("transformers")
    with loading(name, EXAMPLE):
        kind = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False).model_type
        if kind not in ("sam2", "sam2_video"):
            raise ValueError(f"it is of the type {kind!r}")
        return load_weights(transformers.Sam2Model, name)
