"""What the grids take and return."""

import numpy as np
from numpy.typing import NDArray

from edge.core import Floats

Codes = NDArray[np.integer]
Mask = NDArray[np.bool_]


def require_finite(**arrays: Floats) -> None:
    """A NaN fails every comparison, so it would silently be graded as harmless."""
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity; drop those pairs before grading")
