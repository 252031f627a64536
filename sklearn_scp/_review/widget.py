"""The page as a widget of Jupyter."""

from copy import copy
from pathlib import Path
from typing import Any

import anywidget
import numpy as np

from .._clustering import SCPClustering
from .._supervision.constraints import Constraints
from .session import Review


class ReviewWidget(anywidget.AnyWidget):
    """Shows a review. Its attributes, which `review` describes, follow each action."""

    _esm = Path(__file__).with_name("page.js").read_text("utf-8")
    _css = Path(__file__).with_name("page.css").read_text("utf-8")

    def __init__(self, review: Review) -> None:
        super().__init__()
        self._review = review
        self.on_msg(self._reply)

    @property
    def labels(self) -> np.ndarray:
        return self._review.verdicts.cluster.copy()

    @property
    def hints(self) -> Constraints:
        return self._review.verdicts.constraints()

    @property
    def model(self) -> SCPClustering:
        return copy(self._review.model)

    def _reply(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        self.send({"id": message["id"], "reply": self._review.answer(message["request"])})
