"""``sklearn-scp cluster``."""

from .command import run

__all__ = ["run"]
