"""A problem under a learned transform, with the mixture's ratios as controls. See chapter 17."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vrmc.core.columns import LOG_2
from vrmc.core.distributions import Normal, Uniform
from vrmc.core.findings import Kind
from vrmc.core.normal_quantile import inside_unit_interval, normal_quantile
from vrmc.core.problem import Problem, Values
from vrmc.core.runner import Runner
from vrmc.core.types import Array
from vrmc.methods.adaptive.transform import Transform
from vrmc.methods.pilot import Pilot, Units, averages_to

# Ratios that differ by less than this could cancel on the pilot and part elsewhere.
_COLLINEAR = 1e-3
RATIO_ROUNDING = 1e-12  # of a ratio's mean, since a density is the exponential of a long sum
_FAR_POINTS = 64  # one small call; a small pilot takes as few as a quarter
_LOST_SHARE = 1e-8  # what 1/√(1 − u) has past the last float; its variance is just infinite
_SINGULAR_END = (
    "`f` is so singular at an end of its range that part of the integral lies closer to that end "
    "than floating point can go, and the error bar does not show it. The integral may diverge. "
    "If it does not, remove the singularity by a change of variables."
)


@dataclass(frozen=True)
class RatioRegression:
    """Least squares on a sample's ratios, each of which has mean 1."""

    ratios: Array

    @cached_property
    def _solver(self) -> Array:
        centred = self.ratios - self.ratios.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(centred @ centred.T)
        kept = variances > _COLLINEAR**2 * variances[-1]
        # A combination is used only if the sample bears out its mean.
        kept &= [averages_to(row, 0.0) for row in axes.T @ (self.ratios - 1)]
        return (axes[:, kept] / variances[kept]) @ axes[:, kept].T @ centred

    def coefficients(self, table: Array) -> Array:
        """One row for each ratio, and one column for each of `table`'s."""
        return self._solver @ table

    def residuals(self, table: Array) -> Array:
        return table - (self.ratios - 1).T @ self.coefficients(table)


def takes_ratio_controls(values: Values) -> bool:
    """Weights in logs must be applied first, in one unit, which only a single column allows."""
    return values.log_weights is None or values.outputs.shape[1] + values.controls.shape[1] == 1


def is_defined_far_out(pilot: Pilot, transform: Transform) -> bool:
    """Whether f works at the outermost points that a long run of this proposal would draw."""
    count = min(_FAR_POINTS, max(pilot.used // 8, _FAR_POINTS // 4), pilot.left)
    points, _ = transform(pilot.far_normals(count, transform.coordinates))
    return count == 0 or pilot.try_values(points) is not None


def warn_of_a_singular_end(pilot: Pilot, runner: Runner) -> None:
    """Look for mass that is closer to a face of the cube than floating point can go.

    Plain points would show a heavy tail. Under a proposal the values look tame, since they stop
    growing at the last float, and what lies beyond is lost without a trace.
    """
    d, ends = pilot.dim, inside_unit_interval(np.array([0.0, 1.0]))
    if not pilot.is_on_cube or runner.remaining <= 4 * d * pilot.problem.cost:
        return
    points = np.full((2, d, d), 0.5)
    points[:, np.arange(d), np.arange(d)] = ends[:, None]
    pilot.allowance = max(pilot.allowance, pilot.used + 2 * d)
    points = normal_quantile(points) if pilot.is_normal else points
    with np.errstate(all="ignore"):
        if (values := pilot.try_values(points.reshape(-1, d))) is None:
            return
        log_masses = pilot.log_sizes(values) + np.repeat(np.log(np.minimum(ends, 1 - ends)), d)
    if log_masses.max() > np.log(_LOST_SHARE):
        runner.warn(Kind.HEAVY_TAIL, _SINGULAR_END)


def transformed(
    pilot: Pilot,
    transform: Transform,
    copies: Sequence[Callable[[Array], Array]] = (),
    coefficients: Array | None = None,
) -> Problem:
    """The pilot's problem as a function of the net's coordinates, with the same mean.

    `copies`, one for each output, have mean 0 and are subtracted before weighting. The ratios
    are then subtracted with their `coefficients`. Both are in the pilot's units.
    """
    problem = pilot.problem
    evaluate = _Transformed(problem.evaluate, transform, pilot.units, tuple(copies), coefficients)
    space = (Normal if transform.takes_normals else Uniform)(transform.coordinates)
    return replace(
        problem, evaluate=evaluate, dist=space, scratch=problem.width, dist_is_given=False
    )


@dataclass(frozen=True)
class _Transformed:
    evaluate: Callable[[Array], Values]
    transform: Transform
    units: Units
    copies: tuple[Callable[[Array], Array], ...]
    coefficients: Array | None

    def __call__(self, x: Array) -> Values:
        points, ratios = self.transform(x)
        values, units = self.evaluate(points), self.units
        if ratios is None and not self.copies:
            return values
        if ratios is not None and not takes_ratio_controls(values):
            with np.errstate(divide="ignore"):
                return values.weighted_by(np.log(ratios[0]))
        if values.log_weights is None:
            scales = units.plain(np.ones(len(units.scale)))
        else:  # What is left in logs is one power of two, so nothing underflows.
            outputs, scales = values.columns().in_units(units.exponent).data, units.scale
            unit = np.full(len(outputs), LOG_2 * units.exponent[0])
            values = Values.of(outputs, values.n_evals, log_weights=unit)
        # Heavy tails and too few hits are faults of f, which a control may hide but cannot cure.
        outputs, controls = values.outputs, values.controls
        watched = outputs if values.watched is None else values.watched
        if self.copies:
            outputs = outputs - np.array([copy(points) for copy in self.copies]).T * scales
        if ratios is not None:
            assert self.coefficients is not None
            weights, centre = ratios[0][:, None], units.centre / units.scale * scales
            watched, controls = watched * weights, controls * weights
            outputs = (outputs - centre) * weights + centre
            outputs -= (ratios - 1).T @ (self.coefficients * scales)
        return replace(values, outputs=outputs, controls=controls, watched=watched)
