"""Annotations for the constants that were fitted to data, which each kind keeps in `constants`.

``python -m benchmarks.refit`` fits them again with cross-validation, and tells what each is worth.
So that it can vary them, code reads them when it runs, as ``constants.NAME``. The annotation gives
the value at which a constant has no effect. A plain float has no such value.
"""

from typing import Annotated

Weight = Annotated[float, 0.0]
Gain = Annotated[float, 1.0]
