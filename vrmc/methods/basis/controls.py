"""Control variates from a basis: expand f, and sample only what the expansion misses (chapter 9).

Every basis function has mean zero, so f - Σ cⱼψⱼ has the mean of f for any coefficients. A pilot
chooses the terms and the coefficients. The estimate then uses fresh points, so it is exactly
unbiased, and its error bar is the ordinary one of the residuals.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from vrmc.core.arguments import as_choice, as_count, as_flag, as_fraction
from vrmc.core.bases.basis import Basis, same_law
from vrmc.core.bases.default import simplest_basis
from vrmc.core.bases.dictionaries import dictionary
from vrmc.core.bases.tensor import TensorBasis
from vrmc.core.brownian import BrownianMotion
from vrmc.core.distributions import Distribution
from vrmc.core.limits import MAX_BASIS_SIZE
from vrmc.core.problem import Problem, Values
from vrmc.core.runner import Runner, largest_pilot
from vrmc.core.sampler import PROBE_POINTS, Method, Sampler, as_sampling_of_dist
from vrmc.core.types import Array
from vrmc.methods import plain  # noqa: F401  (registers the default `sampling`)
from vrmc.methods.antithetic import Antithetic
from vrmc.methods.basis.fitting import fit_coefficients
from vrmc.methods.basis.mean_checks import averages_to_zero, check_declared_means
from vrmc.methods.basis.pilot import OBSERVATIONS_PER_TERM, PilotSample
from vrmc.methods.basis.residual import residual_problem, weight_unit, with_weights_applied
from vrmc.methods.basis.search import first_candidates, grow_and_select
from vrmc.methods.basis.selection import select_terms

_SAMPLE_PER_PILOT = 6  # before a tolerance may stop; with less, the fit's errors go unseen


class BasisControls(Method, name="basis"):
    """Control variates built from a basis, for any integrand. The method named "basis".

    With no options it picks polynomials that suit the distribution, and keeps those that lower the
    variance. The search and the terms take more time than a cheap f, so it pays most when f is
    costly. See chapter 9.

    Parameters
    ----------
    basis : vrmc.bases.Basis, optional
        The candidate functions, at most 2,048.
    fit : {"least_squares", "averages"}
        How the pilot gives coefficients. "averages" takes the means of f ψ, through the Gram
        system if the basis is not orthonormal. Their error grows with f, its mean included,
        while that of least squares grows only with the residual.
    select : bool
        Keep only the terms that stand out from the pilot's noise. False keeps all of `basis`.
    share : float, optional
        Stop selecting once the terms explain this share of the variance, corrected for noise.
    pilot : int, optional
        The evaluations to spend on the pilot, out of `n`. By default an eighth, up to 16,384.
    sampling : str or method object
        How the residual is sampled. With "antithetic" the pilot is drawn in pairs too, and odd
        terms are left out.

    Notes
    -----
    The result's ``diagnostics["basis"]`` has these attributes. The variances are those of one
    independent point or antithetic pair, after any `controls` of your own.

    - ``basis``, ``coefficients``: the terms in use, the best first, and their coefficients.
    - ``pilot_size``: the number m of pilot observations.
    - ``variance``: the variance without the basis.
    - ``residual_variance``: σ*², what exact coefficients would leave.
    - ``pilot_term``: τ²/m, what estimating them adds.
    - ``predicted_variance``: the sum of those two. It is low after a wide search, and far too low
      if the residual lies in tails that the pilot missed. The error bar does not rely on it.

    References
    ----------
    Wang, "Variance reduction via basis expansion in Monte Carlo integration".

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> def f(x):
    ...     return np.exp(x.sum(axis=1) / 5)
    >>> est = vrmc.integrate(f, vrmc.Uniform(5), method="basis", n=10_000, rng=1)
    >>> round(est.value, 3), est.standard_error < 1e-5
    (1.663, True)

    Two terms, chosen by hand:

    >>> basis = vrmc.bases.orthonormal("legendre", vrmc.Uniform(1), degree=2)
    >>> method = vrmc.BasisControls(basis, select=False)
    >>> est = vrmc.integrate(np.exp, vrmc.Uniform(1), method=method, rng=1)
    >>> est.diagnostics["basis"].coefficients.round(2)
    array([0.49, 0.06])
    """

    sampling: Method

    def __init__(
        self,
        basis: Basis | None = None,
        *,
        fit: str = "least_squares",
        select: bool = True,
        share: float | None = None,
        pilot: int | float | None = None,
        sampling: str | Method = "plain",
    ) -> None:
        if basis is not None and not isinstance(basis, Basis):
            raise TypeError(
                f"`basis` must come from vrmc.bases, not {basis!r}. Try "
                'vrmc.bases.orthonormal("cosine", dist, degree=8) or vrmc.bases.dictionary.'
            )
        self.select = as_flag(select, "select")
        if share is not None and not select:
            raise ValueError(
                "`share` guides the selection, so it cannot go with terms set by hand."
            )
        self.basis = basis
        self.fit = as_choice(fit, "fit", ("least_squares", "averages"))
        self.share = None if share is None else as_fraction(share, "share")
        least = 2 * OBSERVATIONS_PER_TERM
        self.pilot = None if pilot is None else as_count(pilot, "pilot", least=least)
        self.sampling = as_sampling_of_dist(sampling, type(self).__name__)

    @property
    def _points_per_observation(self) -> int:
        return 2 if isinstance(self.sampling, Antithetic) else 1

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        problem, candidates, may_grow = self._candidates(problem, self._pilot_size(problem, runner))
        if self._points_per_observation == 2 and candidates is not None:
            candidates = candidates._without_odd_functions()
        size = self._pilot_size(problem, runner, 0 if self.select else len(candidates or ()))
        if candidates is None or size < OBSERVATIONS_PER_TERM:
            cause = "no basis is known for `dist`" if candidates is None else "`n` is too small"
            runner.explain(f"No controls were built, because {cause}.")
            return self.sampling.prepare(problem, runner)
        is_disputed = candidates._means_are_declared and check_declared_means(
            candidates, problem.dist, runner
        )

        pilot, unit = self._draw_pilot(problem, runner, size)
        chosen = candidates
        if self.select:
            rest = pilot.without_controls(candidates.subset([]), problem.n_controls)
            chosen = self._choose(candidates, rest, may_grow)
        if len(chosen) > len(pilot) - 3:
            raise ValueError(
                f"A `pilot` of {len(pilot):,} observations cannot fit {len(chosen):,} terms. "
                "Raise `pilot` and `n`, or use fewer terms."
            )
        pilot = pilot.without_controls(chosen, problem.n_controls)
        fitted = fit_coefficients(chosen, pilot, averages=self.fit == "averages")
        runner.report(basis=fitted)
        if not (
            is_disputed or averages_to_zero(chosen, fitted.coefficients, problem.dist, runner.rng)
        ):
            runner.explain(
                "No controls were used, because the fitted terms did not average to zero on fresh "
                "points. A larger `pilot` may help."
            )
            return self.sampling.prepare(problem, runner)
        # The fit errs beyond the pilot's reach, so only a much larger sample can show its error.
        pilot_cost = len(pilot) * self._points_per_observation * problem.cost
        problem = replace(
            problem, first_look=max(problem.first_look, _SAMPLE_PER_PILOT * pilot_cost)
        )
        verb = "selected" if self.select else "fitted"
        runner.explain(f"The pilot {verb} {fitted.terms_in_brief()} of the basis as controls.")
        residual = residual_problem(problem, chosen, fitted.coefficients, unit)
        return self.sampling.prepare(residual, runner)

    def _candidates(self, problem: Problem, pilot_size: int) -> tuple[Problem, Basis | None, bool]:
        """The problem to expand, the functions to try, and whether more may be added."""
        dist = problem.dist
        if self.basis is not None:
            if self.basis.dist is not None and not same_law(self.basis.dist, dist):
                raise ValueError(
                    f"`basis` has mean zero under {self.basis.dist}, but the points come from "
                    f"{dist}. Build it for the same `dist`."
                )
            return problem, self.basis, False
        if dist.latent is None:
            return problem, _linear_terms(dist), False
        size = first_candidates(pilot_size, 0 if isinstance(dist, BrownianMotion) else dist.dim)
        paired = self._points_per_observation == 2
        try:
            return problem, simplest_basis(dist, size, paired=paired), True
        except (TypeError, ValueError):
            # Points that do not reveal their random numbers are still a function of them.
            problem = problem.on_standard_normal()
            return problem, simplest_basis(problem.dist, size, paired=paired), True

    def _choose(self, candidates: Basis, pilot: PilotSample, may_grow: bool) -> Basis:
        options: dict[str, Any] = {"averages": self.fit == "averages", "share": self.share}
        if may_grow and isinstance(candidates, TensorBasis):
            return grow_and_select(candidates, pilot, **options)
        return candidates.subset(select_terms(candidates, pilot, **options)[0])

    def _pilot_size(self, problem: Problem, runner: Runner, fixed_terms: int = 0) -> int:
        """The number of pilot observations."""
        cost = self._points_per_observation * problem.cost
        if self.pilot is not None:
            runner.require(self.pilot + 2 * cost, f"a `pilot` of {self.pilot:,}")
            size = self.pilot // cost
            as_count(self.pilot, "pilot", least=OBSERVATIONS_PER_TERM * cost)
            self._check_storage(problem, size)
            return size
        # A tolerance may need few points, so its pilot is smaller.
        evaluations = runner.planned // (32 if runner.tolerance else 8)
        size = min(evaluations, OBSERVATIONS_PER_TERM * MAX_BASIS_SIZE) // cost
        if fixed_terms:
            least = max(fixed_terms + 3, OBSERVATIONS_PER_TERM)
            runner.require(2 * least * cost, f"fitting {fixed_terms:,} terms")
            wanted = OBSERVATIONS_PER_TERM * fixed_terms
            size = max(size, least, min(wanted, runner.remaining // (2 * cost)))
        return min(size, self._storable_pilot(problem))

    def _check_storage(self, problem: Problem, size: int) -> None:
        evaluations = size * self._points_per_observation * problem.cost
        as_count(evaluations, "pilot", most=largest_pilot(problem) * problem.cost)

    def _storable_pilot(self, problem: Problem) -> int:
        """A size that leaves memory for the few copies that a fit makes."""
        return max(largest_pilot(problem) // (8 * self._points_per_observation), PROBE_POINTS)

    def _draw_pilot(self, problem: Problem, runner: Runner, size: int) -> tuple[PilotSample, float]:
        dist, paired = problem.dist, self._points_per_observation == 2
        sides = (
            _mirrored_points(dist, size, runner.rng) if paired else [dist.sample(size, runner.rng)]
        )
        parts = [runner.evaluate(problem, sides[0][:PROBE_POINTS])]
        if self.pilot is None:  # Only now is the number of outputs known.
            sides = [x[: self._storable_pilot(problem)] for x in sides]
        else:
            self._check_storage(problem, size)
        rest = [sides[0][PROBE_POINTS:], *sides[1:]]
        values = Values.join(parts + [runner.evaluate(problem, x) for x in rest if len(x)])
        unit = weight_unit(values)
        values = with_weights_applied(values, unit)
        table = np.hstack([values.outputs, values.controls])
        if paired:
            first, second = np.split(table / 2, 2)
            table = first + second
            # Pairs cancel an odd f but for round-off, which is not worth expanding.
            table[:, np.ptp(table, axis=0) <= 1e-13 * np.ptp(first, axis=0)] = 0.0
        return PilotSample.of(sides[0], table, *sides[1:]), unit


def _mirrored_points(dist: Distribution, size: int, rng: np.random.Generator) -> list[Array]:
    if dist.latent == "normal":
        z = rng.standard_normal((size, dist.dim))
        return [dist.from_normal(z), dist.from_normal(-z)]
    u = rng.random((size, dist.dim))
    return [dist.from_uniform(u), dist.from_uniform(1 - u)]


def _linear_terms(dist: Distribution) -> Basis | None:
    """The coordinates themselves, for a law that can only be sampled but knows its mean."""
    mean = getattr(getattr(dist, "law", None), "mean", None)
    means = np.ravel(mean() if callable(mean) else [])
    usable = len(means) == dist.width <= MAX_BASIS_SIZE and np.isfinite(means).all()
    return dictionary(np.positive, means) if usable else None
