"""Clustering and image segmentation from a few strokes, labels or pairs."""

import lazy_loader

from . import _compat

__version__ = "0.5.0"

# Each name of __init__.pyi is imported on first use, so that a command loads only what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_compat.OldModules.install()
