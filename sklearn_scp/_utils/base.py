"""The base of this package's estimators."""

from typing import Any

from sklearn.base import BaseEstimator

from .._compat import upgrade


class Estimator(BaseEstimator):
    """An estimator that checks its parameters first, and loads from any release's pickle."""

    def _check_parameters(self) -> None:
        """Raise if a parameter is out of range."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade(type(self), state))
