"""SAM 2 alone as a peer, and this package with that network."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.transform import resize

from sklearn_scp import SCPSegmenter

from ..case import Case, Method
from .series import Boxes, Clicks

MAX_POINTS = 8


@cache
def _load(name: str) -> tuple[Any, Any]:
    import torch
    from transformers import Sam2Model

    return torch, Sam2Model.from_pretrained(name).eval().requires_grad_(False)


class Dialogue:
    """Prompts on one image. Each is answered in the light of the earlier ones and the last mask."""

    def __init__(self, name: str, image: np.ndarray) -> None:
        (self.torch, self.model), self.shape = _load(name), image.shape[:2]
        if image.ndim == 2:
            image = np.interp(image, np.percentile(image, [0.1, 99.9]), [0, 255])[..., None]
        pixels = (image / 255 - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
        pixels = self.torch.tensor(pixels.transpose(2, 0, 1)[None], dtype=self.torch.float32)
        self.embedding = self.model.get_image_embeddings(
            self.torch.nn.functional.interpolate(pixels, 1024, mode="bilinear", antialias=True)
        )
        self.clicks: list[tuple[list[float], int]] = []
        self.logits = None

    def click(self, stroke: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Add a point in the middle of a stroke."""
        pixels = np.argwhere(stroke)
        at = pixels[np.linalg.norm(pixels - pixels.mean(axis=0), axis=1).argmin()]
        self.clicks.append(((1024 * at / self.shape)[::-1].tolist(), int(y[tuple(at)])))
        points, labels = (self.torch.tensor([[part]]) for part in zip(*self.clicks, strict=True))
        mask = self._ask(input_points=points, input_labels=labels, input_masks=self.logits)
        return np.where(y < 0, mask, y)

    def box(self, inside: np.ndarray) -> np.ndarray:
        pixels = np.argwhere(inside)
        corners = 1024 * np.array([pixels.min(axis=0), pixels.max(axis=0) + 1]) / self.shape
        boxes = self.torch.tensor([[corners[:, ::-1].ravel().tolist()]])
        return self._ask(input_boxes=boxes) * inside

    def _ask(self, **prompts: Any) -> np.ndarray:
        found = self.model(image_embeddings=self.embedding, multimask_output=False, **prompts)
        self.logits = found.pred_masks[0]
        return (resize(self.logits[0, 0].numpy(), self.shape, order=1) > 0).astype(int)


def sam(case: Case, name: str) -> np.ndarray:
    """Strokes become points one by one, each on the largest piece that the mask has wrong.

    That scores far above many points at once.
    """
    dialogue, y = Dialogue(name, case.X), np.asarray(case.y)
    if isinstance(case, Boxes):
        return case.one_by_one(lambda own: dialogue.box(np.less(own.y, 0)))
    if isinstance(case, Clicks):
        return case.play(_newest_click(dialogue, y.copy()))
    if y.max() == 0:
        return dialogue.box(y < 0)
    mask = dialogue.click(y == 1, y)
    for _ in range(MAX_POINTS - 1):
        raw = resize(dialogue.logits[0, 0].numpy(), y.shape, order=1) > 0
        pieces = ndimage.label((y >= 0) & (y != raw), np.ones((3, 3)))[0]
        if 100 * np.count_nonzero(pieces) < np.count_nonzero(y >= 0):
            break
        mask = dialogue.click(pieces == 1 + np.bincount(pieces.ravel())[1:].argmax(), y)
    return mask


def _newest_click(dialogue: Dialogue, before: np.ndarray) -> Method:
    def answer(case: Case) -> np.ndarray:
        y = np.asarray(case.y)
        new, before[:] = y != before, y
        return dialogue.click(new if new.any() else y == 1, y)

    return answer


def with_network(case: Case, name: str) -> np.ndarray:
    model, y = SCPSegmenter(network=name, random_state=0), np.asarray(case.y)
    if isinstance(case, Boxes):
        return model.fit_predict(case.X, box=y.tolist())
    if isinstance(case, Clicks):
        return case.play(partial(_refit, model.set_params(background=0)))
    return model.fit_predict(case.X, box=y < 0) if y.max() == 0 else model.fit_predict(case.X, y)


def _refit(model: SCPSegmenter, case: Case) -> np.ndarray:
    is_fitted = hasattr(model, "labels_")
    return (model.update(case.y) if is_fitted else model.fit(case.X, case.y)).labels_


def network_methods(name: str) -> dict[str, Method]:
    return {"network": partial(with_network, name=name), "sam": partial(sam, name=name)}
