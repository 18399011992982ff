"""Tables of numbers whose size may lie far outside the range of a float.

Each column carries its own power of two. A probability of 10⁻²⁰⁰⁰, or a value of 10²⁰⁰ whose
square would overflow, then goes through the same arithmetic as any other number.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vrmc.core.types import Array, IntArray

LOG_2 = float(np.log(2))  # turns an exponent into a natural logarithm
# Exponents are multiples of this, so that ordinary numbers are never rescaled.
_STEP = 256
# A column of zeros has the lowest exponent, so it never sets the scale of a merge.
_EXPONENT_OF_ZERO = -(2**50)


def rescale(array: Array, shift: IntArray) -> Array:
    """Multiply each column by 2**shift, exactly."""
    if not np.count_nonzero(shift):
        return array
    with np.errstate(over="ignore"):
        return np.ldexp(array, np.clip(shift, -4000, 4000).astype(np.int32))


@dataclass(frozen=True)
class Columns:
    """Rows of outputs followed by centred controls, stored as ``data * 2**exponent``.

    `magnitude` is the largest entry of each column before any averaging, in the units of
    `data`. It tells rounding error from real variation.
    """

    data: Array
    exponent: IntArray
    magnitude: Array
    n_controls: int = 0

    @classmethod
    def of(cls, table: Array, n_controls: int = 0, log_weights: Array | None = None) -> Self:
        """Store an (n, columns) table, each row times exp(log_weights)."""
        table = np.asfortranarray(table)
        offset = None
        if log_weights is not None:
            table, offset = _weigh(table, log_weights)
        magnitude = np.maximum(table.max(axis=0), -table.min(axis=0))
        shift = (np.frexp(magnitude)[1].astype(np.int64) + _STEP // 2) // _STEP * _STEP
        exponent = shift if offset is None else shift + offset
        exponent = np.where(magnitude > 0, exponent, _EXPONENT_OF_ZERO)
        return cls(rescale(table, -shift), exponent, rescale(magnitude, -shift), n_controls)

    @property
    def n_outputs(self) -> int:
        return self.data.shape[1] - self.n_controls

    def with_rows(self, data: Array) -> Self:
        """Other rows in the same units, such as averages of these."""
        return type(self)(data, self.exponent, self.magnitude, self.n_controls)

    def in_units(self, exponent: IntArray) -> Self:
        """The same numbers under another exponent, to line two tables up."""
        if exponent is self.exponent:
            return self
        shift = self.exponent - exponent
        data, magnitude = rescale(self.data, shift), rescale(self.magnitude, shift)
        return type(self)(data, exponent, magnitude, self.n_controls)

    def dense(self) -> Array:
        """The numbers as plain floats, which may underflow."""
        return rescale(self.data, self.exponent)


def _weigh(table: Array, log_weights: Array) -> tuple[Array, IntArray]:
    # Only rows that count set a column's scale: a rare event has its huge weights on zeros.
    logs = np.where(table != 0, log_weights[:, None], -np.inf)
    top = logs.max(axis=0)
    offset = _STEP * np.round(np.where(np.isfinite(top), top, 0.0) / (_STEP * LOG_2))
    return table * np.exp(logs - offset * LOG_2), offset.astype(np.int64)
