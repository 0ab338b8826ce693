"""How finely a log was written down, told from its values alone."""

import numpy as np

from topoveil.model.network import Array

EPSILON = float(np.finfo(np.float64).eps)
ARITHMETIC = 16 * EPSILON  # residuals below this, on values near 1, come from the fit's own arithmetic
_SAMPLE = 2000
_DIGITS = 14  # beyond this, rounding cannot be told from the floats' own


def rounding_step(values: Array) -> float:
    """The spacing of the grid that holds the largest finite `values`; 0 if they are full floats."""
    values = values[values != 0]
    if not values.size:
        return 0.0
    largest = float(np.abs(values).max())
    sample = values[:: max(1, values.size // _SAMPLE)]
    sample = sample[np.abs(sample) > max(largest * 1e-30, 1e-280)]
    if not sample.size:
        return 0.0
    decade = 10.0 ** np.floor(np.log10(largest))
    own_decades = 10.0 ** np.floor(np.log10(np.abs(sample)))
    for digits in range(_DIGITS):
        # A fixed number of decimals is a special case of a fixed number of digits.
        if _on_grid(sample / own_decades * 10.0**digits):
            return float(decade / 10.0**digits)
    if largest < 1e38 and np.array_equal(sample.astype(np.float32), sample):
        return float(np.spacing(np.float32(largest)))
    return 0.0


def _on_grid(units: Array) -> bool:
    return bool(np.all(np.abs(units - np.round(units)) <= 4 * EPSILON * np.abs(units)))
