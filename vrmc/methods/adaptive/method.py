"""The method object for adaptive importance sampling. See chapter 17."""

from dataclasses import replace

import numpy as np
from scipy import special

from vrmc.core.arguments import as_choice, as_count, as_fraction
from vrmc.core.findings import Kind
from vrmc.core.problem import Problem, Values
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method, Sampler, as_sampling_of_dist
from vrmc.core.types import Array
from vrmc.methods import sobol  # noqa: F401  (registers the default `sampling`)
from vrmc.methods.adaptive import fitting
from vrmc.methods.adaptive.fitting import DEFENSIVE, Sample
from vrmc.methods.adaptive.mixture import Gaussian, Mixture
from vrmc.methods.adaptive.peaks import MOST_PEAKS
from vrmc.methods.adaptive.transform import Rotation, Transform
from vrmc.methods.adaptive.weighted import (
    RatioRegression,
    is_defined_far_out,
    transformed,
    warn_of_a_singular_end,
)
from vrmc.methods.pilot import MOST_STORED, Pilot

_LEAST_SAMPLE, _MOST_SAMPLE = 32, 4096  # of each round; a power of two near an eighth of the pilot
_MOST_DEFENSIVE = 0.25  # leaves a slot for each component of the largest mixture
_MOST_INPUTS = 128  # for a covariance matrix, which takes d² evaluations and d² work a point
_SHIFT_ROUNDS = 3  # of sampling and refitting a shift


class AdaptiveImportance(Method):
    """Importance sampling from a proposal that a pilot fits to the size of f times the density.

    It suits an `f` whose mean comes from a small part of the inputs' range, such as a likelihood
    under its prior. The proposal lives among the standard normals behind `dist`, so any law with a
    quantile function will do. The final sample is fresh, so the estimate is unbiased. The
    components of the proposal serve as control variates too. See chapter 17.

    Parameters
    ----------
    proposal : {"mixture", "laplace", "shift"}
        "laplace" climbs to one mode by Newton's method, and takes a normal law with the curvature
        there, beside two wider ones. "mixture" does so for up to 8 peaks, and refines them by
        weighted EM. Both take about 5 d² evaluations a peak, and allow 128 inputs. "shift" moves
        and widens the inputs along one direction, in any dimension.
    defensive : float
        The share of points drawn from `dist` itself, at most 1/4, rounded up to a multiple of 1/32.
        No weight then exceeds 1/`defensive`.
    pilot : int, optional
        The most evaluations to spend on learning, out of `n`. By default, half. It stops sooner
        once the proposal fits.
    sampling : str or method object
        How the proposal is sampled.

    Notes
    -----
    ``diagnostics`` holds ``"pilot_evals"``; ``"proposal"``, in words; and ``"pilot_fit"``, the
    effective sample size of the weighted values as a share of the points, which is 1 at best.

    A peak that the pilot does not find is left to the defensive points. If they miss it too, the
    error bar cannot show it (chapter 16).

    References
    ----------
    Hesterberg, "Weighted average importance sampling and defensive mixture distributions".
    Owen and Zhou, "Safe and effective importance sampling".
    Cappé, Douc, Guillin, Marin and Robert, "Adaptive importance sampling in general mixture
    classes".

    Examples
    --------
    The evidence for a standard normal prior, after observing each of three inputs as 1 with an
    error of 0.1, is 0.014166:

    >>> import numpy as np, vrmc
    >>> def likelihood(z):
    ...     return np.exp(-50 * ((z - 1) ** 2).sum(axis=1)) / (0.02 * np.pi) ** 1.5
    >>> est = vrmc.integrate(likelihood, vrmc.Normal(3), method=vrmc.AdaptiveImportance(), rng=1)
    >>> print(f"{est.value:.6f}", est.diagnostics["proposal"])
    0.014166 a mixture at one peak
    """

    label = "adaptive importance"

    def __init__(
        self,
        proposal: str = "mixture",
        *,
        defensive: float = DEFENSIVE,
        pilot: int | float | None = None,
        sampling: str | Method = "sobol",
    ) -> None:
        self.proposal = as_choice(proposal, "proposal", ("mixture", "laplace", "shift"))
        self.defensive = as_fraction(defensive, "defensive")
        if self.defensive > _MOST_DEFENSIVE:
            raise ValueError(f"`defensive` must be at most {_MOST_DEFENSIVE}, not {defensive}.")
        self.pilot = None if pilot is None else as_count(pilot, "pilot", least=4 * _LEAST_SAMPLE)
        self.sampling: Method = as_sampling_of_dist(sampling, type(self).__name__)

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        if self.proposal != "shift" and problem.dist.dim > _MOST_INPUTS:
            raise ValueError(
                f'`proposal="{self.proposal}"` allows {_MOST_INPUTS} inputs, and `dist` has '
                f'{problem.dist.dim:,}. Use `proposal="shift"`.'
            )
        least = self.pilot or 4 * _LEAST_SAMPLE * problem.cost
        runner.require(least + 2 * problem.cost if self.pilot else 2 * least, "the pilot")
        pilot, before = Pilot(problem, runner), runner.spent
        pilot.allowance = (self.pilot or runner.planned // 2) // problem.cost
        with np.errstate(all="ignore"):  # f may be 0, and a probe may overflow.
            sample, has_every_peak = self._learn(pilot)
            fit = fitting.effective_share(sample.log_masses(pilot)) if sample else 0.0
        proposal = sample.transform.proposal if sample else None
        name = proposal.name if proposal else "none"
        if sample is None or sample.ratios is None:
            runner.explain(
                "Sampled `dist` itself: the pilot saw no variation or too many outputs, or `f` "
                "failed at a point of the proposal."
            )
        else:
            runner.explain(f"Sampled from {name}.")
            problem = _weighted(pilot, sample.transform, sample.values, sample.ratios)
            warn_of_a_singular_end(pilot, runner)
        spent = runner.spent - before
        if sample and not has_every_peak:
            advice = ' "laplace" takes only one peak.' if self.proposal == "laplace" else ""
            runner.warn(Kind.UNSEEN, fitting.UNFINISHED_SEARCH + advice)
        sampler = self.sampling.prepare(problem, runner)
        runner.report(pilot_evals=spent, proposal=name, pilot_fit=fit)  # over any of `sampling`'s
        return sampler

    def _learn(self, pilot: Pilot) -> tuple[Sample | None, bool]:
        """A sample from the fitted proposal, and whether any search for peaks was finished."""
        size = min(pilot.allowance // 8, _MOST_SAMPLE, MOST_STORED // pilot.problem.dist.width)
        size = 1 << (max(size, _LEAST_SAMPLE).bit_length() - 1)
        first = Sample.first(pilot, 1, size)
        if first is None or not pilot.units.varies.any():
            return None, True
        sample: Sample | None
        peaks: list[Gaussian] = []
        if self.proposal == "shift":
            sample, is_complete = self._shifted(pilot, first), True
        else:
            most = MOST_PEAKS if self.proposal == "mixture" else 1
            peaks, is_complete = fitting.laplace_peaks(pilot, first, most, 2 * size)
            if self.proposal == "laplace" and peaks:
                laplace = replace(first.transform, proposal=Mixture.around(peaks, self.defensive))
                sample = Sample.draw(pilot, laplace, 1, size)
            else:  # With no smooth mode to climb to, the weighted moments stand in.
                sample = fitting.fit_mixture(pilot, first, peaks, self.defensive)
        is_usable = sample and is_defined_far_out(pilot, sample.transform)
        return sample if is_usable else None, is_complete or not peaks

    def _shifted(self, pilot: Pilot, sample: Sample) -> Sample:
        """Move to the centre of mass of the last sample, a few times."""
        for _ in range(_SHIFT_ROUNDS):
            z, logs = sample.transform.to_normal(sample.points), sample.log_masses(pilot)
            rotation = Rotation.starting_with((special.softmax(logs) @ z)[:, None])
            shift = fitting.fit_shift(logs, z @ rotation.axes[:, 0], 1).defended(self.defensive)
            transform = replace(sample.transform, frame=rotation, proposal=shift)
            drawn = Sample.draw(pilot, transform, 1, len(z))
            if drawn is None or not fitting.effective_share(drawn.log_masses(pilot)):
                break
            sample = drawn
        return sample


def _weighted(pilot: Pilot, transform: Transform, values: Values, ratios: Array) -> Problem:
    """The problem under the proposal, with its ratios as controls, fitted on these values."""
    pilot.reweigh(values, ratios[0])
    coefficients = RatioRegression(ratios).coefficients(pilot.units(values) * ratios[0][:, None])
    return transformed(pilot, transform, (), coefficients)
