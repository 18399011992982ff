"""Central differences at two steps, on the same random inputs. See chapter 18.

D(h) = (f(X, θ + h) − f(X, θ − h)) / 2h has a mean that is off by about b h². Richardson's
combination R = (4 D(h) − D(2h)) / 3 cancels that term, and R − D(h) measures it.

If the mean has a kink between the steps, D(h) and D(2h) may agree on a blend of its two slopes.
The second differences at h and 2h then disagree, by about as much as the blend is wrong.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vrmc.core.delta_method import linear_map
from vrmc.core.error_budget import ROUNDING_ERROR
from vrmc.core.estimate import Estimate, findings_of
from vrmc.core.findings import Finding, Kind
from vrmc.core.problem import Values
from vrmc.core.tolerance import Tolerance
from vrmc.core.types import Array
from vrmc.core.user_function import UserFunction

OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])  # in steps
# If the mean has a kink, the bias falls only as h, and that of R is then twice R − D(h).
_BIAS_PER_GAP = 2


def along(f: UserFunction, at: Array, j: int, offsets: Array, x: Array) -> Array:
    """f at each point (rows), with parameter j moved by each offset (columns)."""
    thetas = at + np.outer(offsets, np.arange(len(at)) == j)
    return np.hstack([f.with_args(theta)(x) for theta in thetas])


def differences(table: Array, step: float) -> tuple[Array, Array]:
    """D(h) and D(2h), from the values at `OFFSETS`."""
    return (table[:, 2] - table[:, 1]) / (2 * step), (table[:, 3] - table[:, 0]) / (4 * step)


def kink(changes: Array, step: float) -> Array:
    """Half the change of slope at a kink, from the values at `OFFSETS` less that at θ itself.

    A smooth mean gives only a multiple of h³.
    """
    return (changes[:, 1] + changes[:, 2] - (changes[:, 0] + changes[:, 3]) / 4) / step


@dataclass(frozen=True)
class Stencil:
    """The outputs R for each parameter, then D(h) for each, then `kink` for each of `suspects`."""

    f: UserFunction
    at: Array
    steps: Array
    size: float  # of f's values, whose rounding a small step magnifies
    suspects: tuple[int, ...] = ()  # parameters in which the mean may have a kink

    @property
    def cost(self) -> int:
        return len(OFFSETS) * len(self.at) + bool(self.suspects)

    @property
    def n_outputs(self) -> int:
        return 2 * len(self.at) + len(self.suspects)

    def __call__(self, x: Array) -> Array:
        centre = self.f.with_args(self.at.copy())(x) if self.suspects else 0.0
        pairs, kinks = [], []
        for j, step in enumerate(self.steps):
            table = along(self.f, self.at, j, step * OFFSETS, x)
            pairs.append(differences(table, step))
            if j in self.suspects:
                kinks.append(kink(table - centre, step)[:, None])
        near, far = np.transpose(pairs, (1, 2, 0))
        return np.hstack([near + (near - far) / 3, near, *kinks])

    def values(self, outputs: UserFunction, x: Array) -> Values:
        table = outputs(x)
        return Values.of(table, len(x) * self.cost, watched=table[:, : len(self.at)])

    def target(self, tolerance: Tolerance | None, means: Estimate) -> Estimate:
        """The gradient, with the measured bias in its interval."""
        p, k = len(self.at), self.n_outputs
        first, second, third = np.eye(p, k), np.eye(p, k, p), np.zeros((p, k))
        third[list(self.suspects), np.arange(2 * p, k)] = 1
        gradient = linear_map(means, means.value[:p], first)
        gap = linear_map(means, means.value[:p] - means.value[p : 2 * p], first - second)
        kinks = linear_map(means, third @ means.value, third)
        rounding = np.finfo(float).eps * self.size / self.steps
        gradient = replace(gradient, bias=_BIAS_PER_GAP * np.abs(gap.value))
        gradient = gradient.with_margin(ROUNDING_ERROR, rounding, rounding)
        is_kinked = _least_size(kinks) > np.ptp(gradient.confidence_interval(), axis=0) / 2
        # A kink's whole size may be bias, so its estimate must not be short by chance. One
        # within a standard error of 0 is left out, or its noise would double every interval.
        size, noise = np.abs(kinks.value), kinks.standard_error
        gradient = replace(gradient, bias=gradient.bias + np.where(size > noise, size + noise, 0))
        gradient = _with_idle_parameters(gradient)
        if np.any(is_kinked):
            message = (
                f"E f has a kink within two steps of `at` in {listed(is_kinked)}, so the estimate "
                "blends the slopes on its two sides. Give a smaller `step`, and raise `n`."
            )
            gradient = gradient.with_diagnostics(Finding(Kind.BIAS, message))
        if tolerance is None:
            return gradient
        least = _BIAS_PER_GAP * _least_size(gap) + _least_size(kinks) + rounding
        if np.all(least <= np.maximum(tolerance.atol, tolerance.rtol * np.abs(gradient.value))):
            return gradient
        message = (
            "The tolerance was not reached. The bias of the finite difference is above it, and "
            "more points cannot lower that. Loosen the tolerance, or give a smaller `step`."
        )
        return gradient.with_diagnostics(Finding(Kind.TOLERANCE, message))


def listed(is_chosen: ArrayLike) -> str:
    """The names of some parameters."""
    return ", ".join(f"theta[{j}]" for j in np.flatnonzero(is_chosen))


def _least_size(estimate: Estimate) -> Array:
    low, high = estimate.confidence_interval(0.999)
    return np.asarray(np.maximum(np.maximum(low, np.negative(high)), 0))


def _with_idle_parameters(gradient: Estimate) -> Estimate:
    """Where every difference was 0, say so in terms of θ, in place of "no hits"."""
    is_idle = np.equal(gradient.value, 0) & np.equal(gradient.standard_error, 0)
    if not is_idle.any():
        return gradient
    kept = gradient.diagnostics["warnings"]
    # Each idle parameter raised one of these. Any more are about other parameters.
    if len(findings_of(gradient, Kind.FEW_HITS)) <= is_idle.sum():
        kept = [finding for finding in kept if finding.kind != Kind.FEW_HITS]
    message = (
        f"`f` did not change with {listed(is_idle)} at any point. A parameter that `f` does not "
        "use has the derivative 0, and can be left out of `at`. If it matters only in a rare "
        "event, the error bar cannot be trusted: raise `n`, or use importance sampling."
    )
    findings = (*kept, Finding(Kind.FEW_HITS, message))
    return replace(gradient, diagnostics={**gradient.diagnostics, "warnings": findings})
