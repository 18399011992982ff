"""The test of a mean, a probability or a formula that the user declares. See chapter 16."""

from typing import Any

from scipy import special

from vrmc.core.diagnostics import FALSE_ALARM

CHECKED_POINTS = 2**12  # quick to draw, yet they show a slip of a tenth of a standard deviation


def allowed_gap(error: Any, largest_effect: Any, tests: int) -> Any:
    """How far a sample's mean may stray by chance, in any of so many tests.

    The values are often very skewed. So, as in Bernstein's inequality, a term is added for the
    most that one of them moves the mean.
    """
    z = -special.ndtri(FALSE_ALARM / (2 * tests))
    return z * error + z**2 / 2 * largest_effect
