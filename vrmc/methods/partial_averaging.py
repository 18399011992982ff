"""Partial averaging: do part of the integral exactly, and sample only the rest.

For any information G about the point, E[Y | G] has the mean of Y, and

    Var Y = Var E[Y | G] + E (Y − E[Y | G])²,

so it never has more variance. Conditioning averages over some of the variables; subset averaging
averages over one region. Both rest on a formula worked out by hand, and a slip in it would bias
the estimate without a trace, so a few points are spent on holding it against f. See chapter 7.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from vrmc.core.arguments import as_count, as_finite_array, as_function
from vrmc.core.diagnostics import FEWEST_HITS, MOST_REPORTED
from vrmc.core.distributions import Distribution
from vrmc.core.estimate import float_or_frozen_array
from vrmc.core.findings import Kind
from vrmc.core.named import by_name
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner, largest_pilot
from vrmc.core.sampler import PROBE_POINTS, Method, Sampler, as_method
from vrmc.core.types import Array, Function
from vrmc.core.user_function import UserFunction
from vrmc.methods import plain  # noqa: F401  (importing a method registers its name)
from vrmc.methods.declarations import CHECKED_POINTS, allowed_gap

_FEWEST_CHECKED = 50  # With fewer points the mean gap is far from normal.
_BUDGET_PER_CHECKED_POINT = 40  # A point costs two evaluations, so the check takes 5%.


class _PartialAveraging(Method):
    """Swap f for a partial average of it, check the swap, and hand the problem on."""

    formula: str  # the argument that holds the user's formula

    def __init__(self, check: int | None, sampling: str | Method) -> None:
        self.check = None if check is None else as_count(check, "check", least=0)
        if self.check:
            as_count(self.check, "check", least=_FEWEST_CHECKED)
        self.sampling: Method = as_method(sampling, "sampling")
        if self.sampling._targets_posterior and self.check != 0:
            raise ValueError(
                f"`sampling` has a `log_likelihood`, so `{self.formula}` must be a mean under the "
                "posterior, and the check can test it only under `dist`. If it is one, pass "
                "`check=0`."
            )

    @abstractmethod
    def _averaged(self, f: UserFunction, dist: Distribution) -> UserFunction:
        """The function to sample in place of `f`."""

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        averaged = problem.with_function(self._averaged(problem.function, problem.dist))
        if averaged is None:
            name = type(self).__name__
            raise ValueError(
                f"{name} replaces `f`, so it cannot be the `sampling` of a method that has already "
                f"rewritten `f`. Put it outside: {name}(..., sampling=the_other_method)."
            )
        points = self.check
        if points is None:
            points = min(runner.planned // _BUDGET_PER_CHECKED_POINT, CHECKED_POINTS)
        if points >= _FEWEST_CHECKED:
            self._compare(*_paired_values(problem, averaged, points, runner), runner)
        return self.sampling.prepare(averaged, runner)

    def _compare(self, raw: Array, averaged: Array, runner: Runner) -> None:
        """Test that f less its partial average has mean 0, and report what averaging removed."""
        if raw.shape != averaged.shape:
            raise ValueError(_mismatch(self.formula, averaged.shape[1], raw.shape[1]))
        n, outputs = raw.shape
        scale = np.maximum(np.abs([raw, averaged]).max(axis=(0, 1)), np.finfo(float).tiny)
        gaps = raw / scale - averaged / scale
        gap, error = gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(n)
        allowed = allowed_gap(error, np.abs(gaps).max(axis=0) / n, outputs) + 1e-12
        # Where f hardly ever leaves one value, as for a rare event, these points say nothing.
        telling = np.count_nonzero(raw != np.median(raw, axis=0), axis=0) >= FEWEST_HITS
        for j in np.flatnonzero(telling & (np.abs(gap) > allowed))[:MOST_REPORTED]:
            subject = "`f`" if outputs == 1 else f"output {j} of `f`"
            runner.warn(
                Kind.DECLARATION,
                f"The declared mean in `{self.formula}` disagrees with {subject}, which on {n:,} "
                f"points exceeds its partial average by {gap[j] * scale[j]:+.2g} ± "
                f"{error[j] * scale[j]:.2g}. A wrong formula biases the estimate without widening "
                "its error bar. Check it; or, if `f` has rare large values, raise `check`.",
            )
        removed = np.mean(gaps**2, axis=0)
        total = removed + (averaged / scale).var(axis=0)
        share = np.divide(removed, total, out=np.full(outputs, np.nan), where=telling & (total > 0))
        runner.report(checked_points=n, averaged_share=float_or_frozen_array(share))


class Conditioning(_PartialAveraging):
    """Sample a conditional mean of f, in which some of the randomness is integrated exactly.

    An evaluation of `conditional_mean` counts as one of `f`. Controls see the whole point, and
    the useful ones depend on the part that is still sampled. ``diagnostics["averaged_share"]``
    is a rough estimate, from the check, of the share of the variance that was removed.
    See chapter 7.

    Parameters
    ----------
    conditional_mean : callable
        E[f(X) | G], where G is any part of X. It takes whole points, as `f` does, and ignores
        what has been averaged out.
    check : int, optional
        How many points compare `conditional_mean` with `f`, at two evaluations each: 0 for
        none, or at least 50. By default the check takes 5% of a budget of 2,000 or more, up to
        4,096 points. It finds gross slips only, and none if `f` is a rare event.
    sampling : str or method object
        How the points are drawn.

    References
    ----------
    Blackwell (1947), "Conditional expectation and unbiased sequential estimation".

    Examples
    --------
    The area of a quarter disc, with the second coordinate averaged out:

    >>> import numpy as np, vrmc
    >>> inside = lambda u: u[:, 0] ** 2 + u[:, 1] ** 2 < 1
    >>> height = vrmc.Conditioning(lambda u: np.sqrt(1 - u[:, 0] ** 2))
    >>> vrmc.integrate(inside, vrmc.Uniform(2), method=height, n=10**6, rng=1)
    0.78... ± 0.00022 (standard error; conditioning, 1,000,000 evaluations)
    """

    label = "conditioning"
    formula = "conditional_mean"

    def __init__(
        self,
        conditional_mean: Function,
        *,
        check: int | None = None,
        sampling: str | Method = "plain",
    ) -> None:
        super().__init__(check, sampling)
        self.conditional_mean = as_function(conditional_mean, "conditional_mean")

    def _averaged(self, f: UserFunction, dist: Distribution) -> UserFunction:
        return UserFunction(
            by_name(self.conditional_mean, dist), self.formula, vectorized=f.vectorized
        )


class SubsetAveraging(_PartialAveraging):
    """Inside a region over which the mean of f is known, use that mean in place of f.

    It pays when the region holds a peak or a singularity. Apart from the check, `f` is not
    called inside it. Every point counts as one evaluation. See chapter 7.

    Parameters
    ----------
    subset : callable
        Takes points as `f` does, and returns True for those in the region B.
    mean : float, array_like or callable
        E[f(X) | X in B], for each output: the mean over B, not the integral. If B is a union
        of regions that each have a known mean, a function that gives it at any point of B.
    check, sampling
        As for `Conditioning`.

    References
    ----------
    Goodman (2005), *Lecture Notes on Monte Carlo Methods*, chapter 3.

    Examples
    --------
    U^(−0.7) has an infinite variance, but its mean below 0.1 is known:

    >>> import vrmc
    >>> pole = vrmc.SubsetAveraging(lambda u: u < 0.1, 0.1**-0.7 / 0.3)
    >>> vrmc.integrate(lambda u: u**-0.7, vrmc.Uniform(1), method=pole, n=10**6, rng=1)
    3.3... ± 0.004... (standard error; subset averaging, 1,000,000 evaluations)
    """

    label = "subset averaging"
    formula = "mean"

    def __init__(
        self,
        subset: Function,
        mean: Function | ArrayLike,
        *,
        check: int | None = None,
        sampling: str | Method = "plain",
    ) -> None:
        super().__init__(check, sampling)
        self.subset = as_function(subset, "subset")
        self.mean = mean if callable(mean) else as_finite_array(mean, "mean").flatten()

    def _averaged(self, f: UserFunction, dist: Distribution) -> UserFunction:
        mean = by_name(self.mean, dist) if callable(self.mean) else self.mean
        return _AveragedInSubset(f, by_name(self.subset, dist), mean)


class _AveragedInSubset(UserFunction):
    """The known mean inside the subset, and f outside it."""

    def __init__(self, f: UserFunction, subset: Function, mean: Function | Array) -> None:
        super().__init__(f, vectorized=f.vectorized)
        self.subset = UserFunction(subset, "subset", vectorized=f.vectorized, n_outputs=1)
        self.mean = UserFunction(mean, "mean", vectorized=f.vectorized) if callable(mean) else mean

    def __call__(self, *arguments: Array) -> Array:
        (x,) = arguments
        flags = self.subset(x)[:, 0]
        inside = flags == 1
        if (other := flags[~inside]).any():
            raise ValueError(f"`subset` must return True or False, not {other[other != 0][0]:g}.")
        outer = self.function(x[~inside])
        inner = self.mean(x[inside]) if callable(self.mean) else self.mean[None]
        if len(inner) and len(outer) and inner.shape[1] != outer.shape[1]:
            raise ValueError(_mismatch("mean", inner.shape[1], outer.shape[1]))
        self.n_outputs = (outer if len(outer) else inner).shape[1]
        values = np.empty((len(x), self.n_outputs), order="F")
        for rows, part in ((inside, inner), (~inside, outer)):
            if len(part):
                values[rows] = part
        return values


def _paired_values(
    problem: Problem, averaged: Problem, points: int, runner: Runner
) -> tuple[Array, Array]:
    """The values of f and of its partial average at the same independent points."""
    runner.require(2 * points, f"a `check` of {points:,} points")
    x, first = runner.pilot(problem, PROBE_POINTS)  # This shows how much a point takes to store.
    more, rest = runner.pilot(problem, max(min(points, largest_pilot(problem) // 4) - len(x), 1))
    raw = np.concatenate([first.outputs, rest.outputs])
    return raw, runner.evaluate(averaged, np.concatenate([x, more])).outputs


def _mismatch(formula: str, given: int, outputs: int) -> str:
    return f"`{formula}` gives {given} values a point, but `f` has {outputs} outputs."
