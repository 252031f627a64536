"""The suites of images, and the methods that are run on them."""

from .methods import ABLATIONS, methods_for, scp
from .sam import network_methods
from .suites import SUITES

__all__ = ["ABLATIONS", "SUITES", "methods_for", "network_methods", "scp"]
