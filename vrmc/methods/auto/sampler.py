"""The final nets, and the margins for what they may have left out. See chapter 15."""

import numpy as np

from vrmc.core.distributions import Uniform
from vrmc.core.error_budget import UNSEEN_EVENT, UNSEEN_HITS, UNSEEN_JUMP
from vrmc.core.estimate import Estimate
from vrmc.core.nets import MAX_LEVEL
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.tolerance import FIRST_LOOK
from vrmc.core.types import Array
from vrmc.methods.adaptive.transform import Rotation
from vrmc.methods.adaptive.weighted import RATIO_ROUNDING, transformed
from vrmc.methods.auto.search import Plan
from vrmc.methods.pilot import Pilot
from vrmc.methods.sobol.layout import Layout, OneSequence, Replicates
from vrmc.methods.sobol.method import SobolSampler
from vrmc.methods.sobol.sums import NetSums

CONTROL_MEAN = "control's mean"
# Under a tolerance, two nets of four pieces are doubled. Eight nets would give the same interval,
# for a larger error and four times the batches. A small cap is better filled by separate nets.
_DOUBLED = Replicates((4, 4), FIRST_LOOK // 8)
_SMALL_CAP = 8 * FIRST_LOOK


class PlannedNets(SobolSampler):
    """Fresh nets on the problem as the plan rewrites it."""

    def __init__(self, problem: Problem, pilot: Pilot, plan: Plan, runner: Runner) -> None:
        frame = plan.transform and plan.transform.frame
        is_rewritten = plan.lines or plan.fits or (plan.transform and plan.transform.proposal)
        if plan.lines:
            problem = plan.lines.problem(pilot)
        elif plan.transform and (is_rewritten or isinstance(frame, Rotation)):
            problem = transformed(pilot, plan.transform, plan.fits, plan.ratio_coefficients)
        elif sorting := plan.sorting:
            problem = problem.on_unit_cube().pulled_back(Uniform(sorting.coordinates), sorting)
        elif frame:  # An ordering needs no detour through normals.
            problem = problem.on_unit_cube().pulled_back(Uniform(pilot.dim), frame)
        super().__init__(problem, runner, _layout(problem, plan, runner))
        self._jump, self._stray_mass = plan.jump, plan.lines.stray_mass if plan.lines else 1.0
        self._mean_error, self._tail_residual = _errors_of_controls(pilot, plan)
        self._range_in_pilot = None if is_rewritten else pilot.range

    def summarise(self, tally: NetSums) -> Estimate:
        estimate = super().summarise(tally)
        unseen = UNSEEN_HITS / tally.points.values.count
        heights = np.array([self._tail_residual] * 2)
        if self._range_in_pilot is not None:
            # What the pilot met and the nets did not is known to be there.
            highest, minus_lowest = tally.ends.dense()[:, : tally.ends.n_outputs]
            low, high = self._range_in_pilot
            heights = np.maximum([-minus_lowest - low, high - highest], 0.0)
        margins = {
            CONTROL_MEAN: np.array([self._mean_error] * 2),
            UNSEEN_EVENT: heights * unseen,
            UNSEEN_JUMP: np.array([self._jump] * 2) * min(self._stray_mass, unseen),
        }
        for name, sides in margins.items():
            if sides.any():
                estimate = estimate.with_margin(name, *sides.reshape(2, *np.shape(estimate.value)))
        return estimate


def _layout(problem: Problem, plan: Plan, runner: Runner) -> Layout | int:
    """One net if f is rough enough for that to be safe, and otherwise the fewest that are.

    The error of a net on a simple function is nearly always tiny and now and then large, and only
    a second net shows which. Given controls are fitted on the other nets too.
    """
    points = runner.remaining // problem.cost
    if plan.is_rough and not problem.n_controls and points <= 2**MAX_LEVEL:
        return OneSequence()
    if runner.tolerance:
        # A close copy leaves a sliver along each kink, on which two nets may agree and stop early.
        return _DOUBLED if points >= _SMALL_CAP and not plan.fits else 4
    return 2


def _errors_of_controls(pilot: Pilot, plan: Plan) -> tuple[Array, Array]:
    """For each output, a bound on the error of the controls' means, and their worst residual."""
    if not plan.fits and plan.ratio_coefficients is None:
        return np.zeros(1), np.zeros(1)
    mean_errors, residuals = np.zeros((2, len(pilot.units.scale)))
    if plan.fits:
        mean_errors += [fit.mean_error for fit in plan.fits]
        residuals += [fit.tail_residual for fit in plan.fits]
    if plan.ratio_coefficients is not None:
        mean_errors += RATIO_ROUNDING * np.abs(plan.ratio_coefficients).sum(axis=0)
    return pilot.units.plain(mean_errors), pilot.units.plain(residuals)
