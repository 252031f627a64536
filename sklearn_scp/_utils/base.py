"""The base of this package's estimators."""

from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator

from .._compat import upgrade
from .state import VERSION, VERSION_KEY, from_plain, migrate, to_plain


class Estimator(BaseEstimator):
    """An estimator that checks its parameters first, and loads from any release's pickle."""

    _CACHES: ClassVar[tuple[str, ...]] = ()  # The attributes that are not stored.

    def _check_parameters(self) -> None:
        """Raise if a parameter is out of range."""

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        state = {k: v for k, v in super().__getstate__().items() if k not in self._CACHES}
        return dict(to_plain(state), **{VERSION_KEY: VERSION})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if VERSION_KEY not in state:
            state = to_plain(upgrade(type(self), state)) | {VERSION_KEY: 1}
        super().__setstate__(from_plain(migrate(state)))
