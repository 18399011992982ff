"""The automatic method: size the pilot, search, and hand the result to the nets."""

import math
from dataclasses import replace

import numpy as np

from vrmc.core.findings import Kind
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method, Sampler
from vrmc.core.tolerance import DEFAULT_BUDGET, Tolerance
from vrmc.methods.adaptive.fitting import UNFINISHED_SEARCH, Sample, effective_share
from vrmc.methods.adaptive.weighted import warn_of_a_singular_end
from vrmc.methods.auto.ends import among_normals_if_steep
from vrmc.methods.auto.explanation import choices, explain
from vrmc.methods.auto.sampler import PlannedNets
from vrmc.methods.auto.search import PEAKED, Limits, Plan, search
from vrmc.methods.auto.trial import Trial
from vrmc.methods.pilot import MOST_STORED, Pilot
from vrmc.methods.plain import PlainSampler

_LEAST_PILOT = 96  # a trial of 32 points, and twice that to build with
_MOST_PILOT = 2**14  # Every copy has reached its full accuracy by then.
_PILOT_WORK = 5e6  # what a search usually costs, in the units of `Pilot.work`
_FORECAST_NETS, _FORECAST_POINTS = 8, 128  # an eighth of the first look at a tolerance
_LEAST_FOR_A_PEAK = 2**15  # The pilot is then large enough to find a rare region.
_FORECAST_POWER = 1.4  # Nets' errors fall about as n^(-1/1.4) on applied problems.
_TOO_MANY_OUTPUTS = "there are too many outputs to study"
_HEAVY_TAIL = (
    "The values have a heavy tail: 7 standard deviations out, they still grow fast enough for "
    "the variance to be infinite, so the error bar may be far too small. Sample the large values "
    "more often by importance sampling, or change variables."
)


class Auto(Method, name="auto"):
    """Learn the function from a small pilot, then use what pays. This is the default method.

    The estimate comes from scrambled Sobol' nets. The pilot, usually an eighth of the budget
    or less, looks for five ways to help them. It may rotate or reorder the inputs; draw those that
    `f` treats alike as order statistics; sample from a shifted normal, or from a mixture at the
    peaks of `f`; integrate a jump out along lines; and build controls that copy the function: a
    sum or product of curves, a ridge, a radial curve, a quadratic or a tensor train. All of this
    works too if `f` takes uniforms and makes its own normals from them. The nets are then scrambled
    afresh, so the estimate is unbiased. A rough function gets most of one large net, and a simpler
    one two or three. `Estimate.explanation` says what was chosen and why. No choice depends on a
    clock. See chapters 15 and 17.

    Parameters
    ----------
    expensive : bool
        True if an evaluation of `f` costs far more than a microsecond or so. Only evaluations
        then count: richer controls are tried, which may take half of the budget; a pilot is run
        even when a tolerance is near; and the work is cut finely for many `workers`.

    Notes
    -----
    The pilot evaluates `f` at points of its own choosing, up to 7.5 standard deviations out. If
    `f` is not finite at one, or raises ValueError or ArithmeticError, that idea is dropped.
    A peak or a jump may take the pilot to five eighths of the budget. If `f` draws random numbers
    of its own the result is still right, but there is less to gain.

    Once a jump of `f` has been copied or integrated out, the interval has a margin for one more
    that no point has met, and so it can be far wider than the error. No error bar covers a spike
    that is too rare for the pilot and the nets alike (chapter 16).

    ``diagnostics`` holds ``"pilot_evals"``, ``"frame"`` ("rotated", "reordered", "sorted" or
    "unchanged"), ``"proposal"``, ``"built_controls"`` and ``"pilot_gain"``, the factor by which
    these cut the variance in the pilot.

    References
    ----------
    Constantine, Dow and Wang, "Active subspace methods in theory and practice".
    Liu and Owen, "Preintegration via active subspace".
    Koutsourelakis, Pradlwarter and Schuëller, "Reliability of structures in high dimensions,
    part I: algorithms and applications".
    Oseledets and Tyrtyshnikov, "TT-cross approximation for multidimensional arrays".

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> f = lambda z: np.cos(np.linalg.norm(z, axis=1))
    >>> est = vrmc.integrate(f, vrmc.Normal(8), method=vrmc.Auto(), rng=1)
    >>> print(f"{est.value:.5f}", est.diagnostics["built_controls"])
    -0.71866 ('a radial curve',)
    """

    def __init__(self, *, expensive: bool = False) -> None:
        if not isinstance(expensive, bool | np.bool_):
            raise TypeError(f"`expensive` must be True or False, not {expensive!r}.")
        self.expensive = bool(expensive)

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        if self.expensive:
            problem = replace(problem, costly=True)
        if problem.dist.latent is None:
            runner.explain("Used plain sampling, because `dist` has no quantile function.")
            return PlainSampler(problem)
        pilot, before = Pilot(problem, runner), runner.spent
        with np.errstate(all="ignore"):  # A hopeless candidate may overflow, and then it loses.
            plan = self._learn(pilot, runner)
        if (plan.transform and plan.transform.proposal) or (plan.fits and pilot.is_normal):
            warn_of_a_singular_end(pilot, runner)
        runner.report(pilot_evals=runner.spent - before, **choices(plan))
        runner.explain(explain(plan, is_only_method=not runner.explanation))
        if any(control.has_heavy_tail for fit in plan.fits for control in fit.controls):
            runner.warn(Kind.HEAVY_TAIL, _HEAVY_TAIL)
        if not plan.has_every_peak:
            runner.warn(Kind.UNSEEN, UNFINISHED_SEARCH)
        return PlannedNets(problem, pilot, plan, runner)

    def _learn(self, pilot: Pilot, runner: Runner) -> Plan:
        planned = affordable = runner.remaining // pilot.problem.cost
        if reason := self._reason_not_to_learn(pilot, planned):
            return Plan(reason=reason)
        sample = None
        if runner.tolerance:
            if (sample := Sample.first(pilot, _FORECAST_NETS, _FORECAST_POINTS)) is None:
                return Plan(reason=_TOO_MANY_OUTPUTS)
            needed = _forecast(sample, runner.tolerance)
            is_quick = needed * pilot.work < _PILOT_WORK and not pilot.problem.costly
            # A few points that carry the whole mean say nothing of how many more there are to find.
            is_peaked = effective_share(sample.log_masses(pilot)) < PEAKED
            if is_peaked and not 0 < needed <= len(sample.points):
                needed, is_quick = max(needed, _LEAST_FOR_A_PEAK), False
            planned = min(planned, needed)
            if is_quick or self._reason_not_to_learn(pilot, planned):
                return Plan(reason="they should meet the tolerance before a pilot would pay off")
        allowance, most = self._allowances(pilot, planned)
        limits = Limits(jump=most, peak=most, train=most if self.expensive else 0)
        if runner.tolerance:
            # What is learned may end the run long before the forecast, so spend less.
            allowance = min(allowance, max(int(8 * planned**0.5), 2 * _LEAST_PILOT + 3 * pilot.dim))
            for_a_peak = self._allowances(pilot, min(affordable, max(planned, DEFAULT_BUDGET)))[1]
            limits = Limits(jump=min(most, 4 * allowance), peak=for_a_peak, train=0)
        pilot.planned = min(pilot.planned, planned)
        pilot.allowance = pilot.used + allowance
        level = min(max((allowance // 8).bit_length() - 1, 5), 11 if self.expensive else 10)
        if sample is None or len(sample.points) < 1 << level:
            sample = Sample.first(pilot, 16 if level > 7 else 8 if level > 5 else 4, 1 << level)
        if sample is None:
            return Plan(reason=_TOO_MANY_OUTPUTS)
        if sample.values.self_normalised:
            return Plan(reason="the weights are self-normalised")
        trial = Trial(pilot, among_normals_if_steep(pilot, sample))
        return search(pilot, trial, limits, expensive=self.expensive)

    def _allowances(self, pilot: Pilot, planned: int) -> tuple[int, int]:
        """The points for the pilot, and the most that it may take for something promising."""
        most = min(planned // 2, 16 * _MOST_PILOT, MOST_STORED // pilot.problem.dist.width)
        allowance = planned // 8
        if pilot.is_normal:  # One gradient may be worth much.
            wanted = min(3 * pilot.dim + 2 * _LEAST_PILOT, planned // 4)
            allowance = max(allowance, wanted, (pilot.dim + 128) * (pilot.dim > _LEAST_PILOT))
        if self.expensive:
            return min(max(allowance, 2 * _LEAST_PILOT), 2 * _MOST_PILOT, most), most
        return min(allowance, _MOST_PILOT, most), most

    def _reason_not_to_learn(self, pilot: Pilot, planned: int) -> str:
        allowance, _ = self._allowances(pilot, planned)
        if allowance < _LEAST_PILOT + 32 * pilot.problem.n_controls:
            return "the budget is too small for a pilot"
        if allowance < pilot.dim + (64 if pilot.is_normal else pilot.dim):
            return "there are too many inputs for a pilot to study"
        return ""


def _forecast(sample: Sample, tolerance: Tolerance) -> int:
    """Roughly the points that nets alone would need to meet the tolerance."""
    columns = sample.values.columns()
    k = columns.n_outputs
    means = columns.data[:, :k].reshape(sample.nets, -1, k).mean(axis=1)
    half_width = 2.4 * means.std(axis=0, ddof=1) / sample.nets**0.5
    absolute = np.ldexp(tolerance.atol, np.clip(-columns.exponent[:k], -4000, 4000))
    allowed = np.maximum(absolute, tolerance.rtol * np.abs(means.mean(axis=0)))
    ratio = np.where(half_width > 0, half_width / allowed, 0.0).max()
    return math.ceil(len(sample.points) * min(ratio, 1e6) ** _FORECAST_POWER)
