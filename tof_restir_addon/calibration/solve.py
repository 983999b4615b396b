"""Robust least squares over a sensor's parameters, with a weak pull towards their start."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

from ..arrays import Array
from ..sensor.model import Sensor
from .parameters import Parameters

# Residuals beyond this count by their size and not its square, so that a wrong pixel cannot lead the fit.
_TYPICAL_RESIDUAL = 0.1
# No captures are taken to be more exact than this.
_LEAST_RESIDUAL = 1e-4
_STEP = 5e-3
_MOST_DENSE_ENTRIES = 1 << 25


def _soft_l1(squares: Array) -> Array:
    """The loss and two derivatives. Leaving out the second makes each step a reweighted one, which never overshoots."""
    roots = np.sqrt(1 + squares)
    return np.array([2 * (roots - 1), 1 / roots, 0 * roots])


def solve(
    parameters: Parameters, residuals: Callable[[Sensor], Array], zone_of_row: Array, start: Array, evaluations: int
) -> Array:
    """`residuals` gives a row for each usable pixel."""

    # A number's change by 1 costs as much as one residual of the present size, and so decides only what is left open.
    pull = max(
        float(np.sqrt(np.mean(np.minimum(residuals(parameters.sensor(start)) ** 2, _TYPICAL_RESIDUAL**2)))),
        _LEAST_RESIDUAL,
    )

    def stacked(numbers: Array) -> Array:
        return np.append(residuals(parameters.sensor(numbers)), pull * numbers)

    def jacobian(numbers: Array) -> Array | sparse.csr_array:
        now, count = residuals(parameters.sensor(numbers)), len(numbers)
        slopes, columns = [], []
        for parameter, own in parameters.columns():
            # All zones take their step at once, as each changes only its own rows.
            for group in [list(own)] if parameter.by_zone else [[column] for column in own]:
                moved = numbers + _STEP * np.isin(np.arange(count), group)
                slopes.append(((residuals(parameters.sensor(moved)) - now) / _STEP).ravel())
                columns.append(group[0] + zone_of_row * parameter.by_zone)
        places = np.repeat(np.column_stack(columns), now.shape[1], axis=0)
        entries = np.append(np.column_stack(slopes), np.full(count, pull)), np.append(places, np.arange(count))
        starts = np.append(len(slopes) * np.arange(now.size), places.size + np.arange(count + 1))
        matrix = sparse.csr_array((*entries, starts), shape=(now.size + count, count))
        return matrix.toarray() if np.prod(matrix.shape) <= _MOST_DENSE_ENTRIES else matrix

    found = optimize.least_squares(
        stacked,
        start,
        jacobian,
        x_scale="jac",
        loss=_soft_l1,
        f_scale=_TYPICAL_RESIDUAL,
        max_nfev=evaluations,
        ftol=1e-4,
    )
    return np.asarray(found.x)
