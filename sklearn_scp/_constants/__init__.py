"""The constants that were fitted to data, in one file for each kind of node.

``python -m benchmarks.refit`` fits them again with cross-validation, and tells what each is worth.
So that it can vary them, code reads them when it runs, as ``constants.NAME``. The annotation gives
the value at which a constant has no effect. A plain float has no such value.
"""

from typing import Annotated

Term = Annotated[float, 0.0]
Factor = Annotated[float, 1.0]
