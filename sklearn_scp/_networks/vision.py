"""Embed pictures with an image model of the library transformers."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image

from .loading import load_weights, loading, require

EXAMPLE = "facebook/dinov2-small"
SIDE = 448  # Twice what most networks see.


def embed(name: str, picture: Image.Image) -> np.ndarray:
    """Return a unit vector: the pooled output, or else the first token.

    Pictures go one at a time, as the last digits would otherwise depend on the batch.
    """
    torch, (model, size, mean, deviation) = require("torch"), _load(name)
    pixels = (np.asarray(picture.resize(size, Image.Resampling.BICUBIC)) / 255 - mean) / deviation
    with torch.inference_mode():
        given = torch.tensor(pixels, dtype=torch.float32, device=model.device).permute(2, 0, 1)
        output = model(pixel_values=given[None])
    pooled = getattr(output, "pooler_output", None)
    vector = (output.last_hidden_state[:, 0] if pooled is None else pooled).cpu().numpy().ravel()
    return np.asarray(vector / np.linalg.norm(vector))


@lru_cache(maxsize=1)
def _load(name: str) -> tuple[Any, tuple[int, int], np.ndarray, np.ndarray]:
    """The network's own preprocessing would crop a picture's ends off, and needs torchvision."""
    transformers = require("transformers")
    with loading(name, EXAMPLE):
        settings = transformers.ImageProcessingMixin.get_image_processor_dict(name)[0]
        config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
        # The pooling layer of a plain vision transformer is rarely trained.
        options = {"add_pooling_layer": False} if config.model_type in ("vit", "deit") else {}
        model = load_weights(transformers.AutoModel, name, **options)
        size = settings.get("crop_size") or settings["size"]
        if isinstance(size, dict):
            size = size.get("height") or size["shortest_edge"]
        colors = (np.array(settings[f"image_{key}"]) for key in ("mean", "std"))
        return getattr(model, "vision_model", model), (size, size), next(colors), next(colors)
