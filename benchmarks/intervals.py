"""How one estimate's intervals fare against a known answer, for the calibration and the hunt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

LEVELS = (0.8, 0.95, 0.99, 0.999)
FAR = 3  # half-widths of the 95% interval; about six standard errors
ROUNDING = 1e-13


@dataclass(frozen=True)
class Outcome:
    """One run. Every miss is net of the uncertainty of the answer itself."""

    covered: tuple[bool, ...]  # at each of LEVELS
    warned: bool
    half_widths: float  # the miss, in units of the 95% interval's reach on that side
    width_ratio: float  # the 99.9% interval's width over the 95% interval's
    error: float
    miss: float  # its size, less the uncertainty
    standard_error: float
    bias: float

    @classmethod
    def of(cls, estimate: Any, exact: float, uncertainty: float = 0.0) -> Self:
        allowed = uncertainty + (ROUNDING * abs(exact) if np.isfinite(exact) else 0)
        intervals = [estimate.confidence_interval(level) for level in LEVELS]
        covered = tuple(bool(low - allowed <= exact <= high + allowed) for low, high in intervals)
        low, high = intervals[1]
        # A pair of bounds has no value of its own, and no standard error.
        value = getattr(estimate, "value", (low + high) / 2)
        miss = max(abs(value - exact) - allowed, 0.0)
        reach = high - value if exact > value else value - low
        with np.errstate(divide="ignore", invalid="ignore"):
            half_widths = float(np.divide(miss, reach)) if miss else 0.0
            ratio = float(np.divide(np.ptp(intervals[-1]), high - low))
        reported = getattr(estimate, "standard_error", np.nan), getattr(estimate, "bias", 0.0)
        warned = bool(getattr(estimate, "lower", estimate).diagnostics["warnings"])
        return cls(covered, warned, half_widths, ratio, float(value - exact), miss, *reported)

    @property
    def trusted(self) -> bool:
        """The promise: the 95% interval covers, or the run warns."""
        return self.covered[1] or self.warned

    @property
    def confidently_wrong(self) -> bool:
        return not self.warned and not self.half_widths <= FAR


def median(numbers: Sequence[float]) -> float:
    """The median of those that are not NaN, to three digits."""
    known = [number for number in numbers if not np.isnan(number)]
    return float(f"{np.median(known):.3g}") if known else np.nan
