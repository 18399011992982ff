"""The quadrature behind the held-out answers, and the record that holds each."""

from collections.abc import Callable
from functools import partial

from scipy import integrate, special

from vrmc.core.types import Array
from vrmc.problems.field.records import integral

known = partial(integral, "held out")


def gauss_legendre(low: float, high: float, nodes: int) -> tuple[Array, Array]:
    """Nodes and weights on an interval."""
    x, weights = special.roots_legendre(nodes)
    return low + (high - low) * (x + 1) / 2, (high - low) * weights / 2


def quad(f: Callable[[float], float], low: float, high: float) -> float:
    """Adaptive quadrature to twelve digits, however small the integral."""
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-12, limit=200)[0]
