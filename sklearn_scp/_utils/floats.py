"""Floating-point errors that are none."""

import numpy as np

# A weight or a probability that rounds to zero is as meant, whatever `np.seterr` says.
allow_underflow = np.errstate(under="ignore")
