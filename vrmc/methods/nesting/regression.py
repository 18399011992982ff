"""The regression estimator: fit the inner mean G for all x, then average f of it (chapter 12).

It needs no inner loop, so it is hard to beat when G is smooth in a few variables. Its bias is
whatever the basis misses. Each outer point therefore gets two inner samples: the mean product of
their residuals estimates E (G − fit)², free of the noise in g.

References
----------
Broadie, Du and Moallemi (2015), "Risk estimation via regression", Operations Research 63.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from vrmc.core.arguments import as_count
from vrmc.core.batches import Batch
from vrmc.core.columns import Columns
from vrmc.core.estimate import Estimate
from vrmc.core.estimator import Draw, Estimator, Request
from vrmc.core.findings import Finding, Kind
from vrmc.core.moments import Moments
from vrmc.core.problem import Values
from vrmc.core.runner import Runner
from vrmc.core.summary import summarise
from vrmc.core.tally import Tally
from vrmc.core.tolerance import Tolerance
from vrmc.core.types import Array
from vrmc.methods.multilevel.bias import is_out_of_reach
from vrmc.methods.multilevel.rounds import (
    FRESH_GROWTH,
    amounts_of_work,
    choose,
    draws,
    pilot,
    since,
)
from vrmc.methods.multilevel.tallies import standard_deviations
from vrmc.methods.nesting.inner_means import InnerMeans
from vrmc.methods.nesting.latent_basis import (
    MAX_TERMS,
    LatentBasis,
    as_family_name,
    most_useful_terms,
)
from vrmc.methods.nesting.model import NestedMethod, NestedModel
from vrmc.methods.nesting.outer_fit import FOLDS, POINTS_A_TERM, FitSource, FitSums

_FEWEST_POINTS, _FIRST_POINTS = 8 * FOLDS, 2048  # to fit at all, and in the first round
# Outer points cost no evaluation of g, so there are more of them. The variations of the fit are
# tried on as many as there are pairs.
_OUTER_POINTS_A_PAIR = 4
_CLEAR_MISFIT = 5.0  # standard errors
# A misfit that gathers where f bends does more harm than an even one.
_UNEVENNESS = 1.5
# If f bends across the misfit by this share of its own standard deviation, the fit is too rough
# for any expansion around it. A jump of f passes if the misfit is under a third of G's spread.
_MOST_BEND = 0.25


class RegressionNesting(NestedMethod):
    """Replace the inner mean by a least-squares fit on a basis of the outer variable.

    The standard error includes the noise of the fit, and `bias` allows for what the basis
    misses. That allowance assumes that the misfit is spread evenly, so it is less sure than
    that of the other methods. Besides the `n_evals` evaluations of `g`, a run makes about ten
    times as many of `f`. See chapter 12.

    Parameters
    ----------
    terms : int, optional
        How many basis functions besides the constant, lowest total degree first. By default
        cross-validation chooses.
    basis : str, optional
        One of "hermite", "legendre", "cosine", "local_cosine", "fourier", "haar" and "daubechies".
        By default Legendre polynomials for a `Uniform` outer variable, and otherwise Hermite
        polynomials of the normal variables behind it.

    Examples
    --------
    >>> import vrmc
    >>> from vrmc.problems import nested_expectations
    >>> p = nested_expectations.loss_probability()
    >>> method = vrmc.RegressionNesting(terms=2)
    >>> est = vrmc.nested(p.f, p.g, p.outer, p.inner, method=method, rng=1)
    >>> abs(est.value - 0.025) < 0.004
    True
    """

    label = "regression"

    def __init__(self, *, terms: int | None = None, basis: str | None = None) -> None:
        self.terms = None if terms is None else as_count(terms, "terms", most=MAX_TERMS)
        self.basis = as_family_name(basis)

    def run(self, model: NestedModel, runner: Runner) -> Estimate:
        model.require_values("a regression")
        return runner.estimate(_Regression(self, model, runner))


@dataclass(frozen=True)
class _FitTally:
    values: Tally
    changes: Moments  # what each variation of the fit does to the value
    n_evals: int = 0

    def merge(self, other: Self) -> Self:
        return type(self)(self.values.merge(other.values), self.changes.merge(other.changes))


@dataclass(frozen=True)
class _Fit:
    """The fitted inner mean. It averages f over fresh outer points, with no evaluation of g."""

    model: NestedModel
    basis: LatentBasis
    # (fits, 1 + terms, outputs): the fit itself, one with fewer terms, then its replicas.
    coefficients: Array
    misfit: Array  # (outputs,): a bound on the root-mean-square distance from the inner mean
    misfit_is_clear: bool
    cost: int = 0

    def batch_sizes(self, start: int, stop: int) -> Iterator[int]:
        width = max(self.basis.size, len(self.coefficients) * len(self.misfit))
        return self.model.batch_sizes(stop - start, 1, width)

    def draw(self, batch: Batch) -> _FitTally:
        f, fits = self.model.apply_f, self.coefficients
        terms = self.basis(self.basis.sample(batch.size, batch.rng)).T
        means = fits[0, 0] + terms @ fits[0, 1:]
        values = f(means)
        few = slice(-(-batch.size // _OUTER_POINTS_A_PAIR))
        varied = f(fits[1:, :1] + terms[few] @ fits[1:, 1:]) - values[few]
        error = self.misfit * batch.rng.standard_normal(means[few].shape)
        bend = f(np.array([means[few] + error, means[few] - error])).mean(axis=0) - values[few]
        changes = np.hstack([*varied, bend, np.abs(bend)])
        tally = Tally.of_independent(Values.of(values), batch.total)
        return _FitTally(tally, Moments.of(Columns.of(changes)))


@dataclass(frozen=True)
class _State:
    sums: FitSums | None = None
    fit: _Fit | None = None
    tally: _FitTally | None = None

    @cached_property
    def estimate(self) -> Estimate:
        if self.fit is None or self.tally is None:
            raise ValueError("Nothing has been fitted yet.")
        outer, values = summarise(self.tally.values), self.tally.values.moments
        simplified, *replicated, bend, bend_size = self.tally.changes.means()
        of_fit = np.hypot.reduce(replicated - np.mean(replicated)) / FOLDS**0.5
        error = float(np.hypot(outer.standard_error, of_fit))
        bias = abs(simplified) + _UNEVENNESS * abs(bend)
        is_rough = bend_size > max(_MOST_BEND * standard_deviations(values)[0], bias)
        is_wrong = self.fit.misfit_is_clear and bias > 2 * error
        return replace(
            outer,
            standard_error=error,
            relative_error=None,
            bias=bias,
            degrees_of_freedom=(FOLDS - 1) / max((of_fit / (error or 1.0)) ** 4, 1e-9),
        ).with_diagnostics(
            *([_MISFIT] if is_wrong else [_ROUGH] if is_rough else []),
            terms=self.fit.basis.size,
            misfit=self.fit.misfit,
            outer_samples=values.count,
        )


class _Regression(Estimator[_State]):
    def __init__(self, options: RegressionNesting, model: NestedModel, runner: Runner) -> None:
        self._options, self._model, self._runner = options, model, runner
        self._spent_before = runner.spent
        self._fewest = max(_FEWEST_POINTS, 4 * (options.terms or 0))
        runner.require(2 * self._fewest, "the regression")
        most = min(most_useful_terms(model.outer.dim), runner.remaining // (2 * POINTS_A_TERM))
        basis = LatentBasis(model.outer, options.terms or most, options.basis, "outer")
        pairs = partial(_two_samples, InnerMeans(model.g, model.inner, 2))
        self._pairs = FitSource(model, basis, pairs, cost=2)

    def start(self) -> _State:
        return _State()

    def plan(self, state: _State, request: Request) -> tuple[_State, Iterable[Draw]]:
        """Improve the fit, and then ask for a fresh average of f over it."""
        if state.sums is None:
            count = max(self._fewest, min(_FIRST_POINTS, request.remaining // 2))
        else:
            request = since(self._spent_before, request)
            work = amounts_of_work(request)
            index = choose(request, work, (1 + work / request.spent) ** -0.5, FRESH_GROWTH)
            if index is None or not (count := int(work[index]) // 2):
                return state, ()
        sums = pilot(self._runner, self._pairs, count, state.sums)
        fit = self._fit(sums)
        return _State(sums, fit), draws(fit, 0, _OUTER_POINTS_A_PAIR * sums.count)

    def update(self, state: _State, draw: Draw, result: _FitTally) -> _State:
        return replace(state, tally=state.tally.merge(result) if state.tally else result)

    def estimate(self, state: _State) -> Estimate:
        return state.estimate

    def out_of_reach(self, state: _State, tolerance: Tolerance) -> str:
        is_clear = state.fit and state.fit.misfit_is_clear
        stuck = is_clear and is_out_of_reach(state.estimate, tolerance)
        return "The basis cannot fit the inner mean." if stuck else ""

    def _fit(self, sums: FitSums) -> _Fit:
        terms = fewer = most = self._pairs.basis.size
        if not self._options.terms:
            # Terms too small to help prediction can still move the answer, so go past the best.
            fewer = min(sums.best_terms(), most * 3 // 4)
            terms = min(most, 2 * fewer + 2)
        fit = sums.fit(terms)
        # Leave-one-out fits, stretched to scatter as widely as the whole fit does.
        replicas = fit + (sums.fits_without_each_fold(terms) - fit) * (FOLDS - 1) ** 0.5
        simpler = np.pad(sums.fit(fewer), ((0, terms - fewer), (0, 0)))
        fits = np.concatenate([[fit, simpler], replicas]) * sums.unit
        fits[:, 0] += sums.origin

        by_fold = sums.held_out(terms, sums.cross)
        square, error = by_fold.mean(axis=0), by_fold.std(axis=0, ddof=1) / FOLDS**0.5
        misfit = sums.unit * np.sqrt(np.maximum(square, 0) + error)
        is_clear = bool((square > _CLEAR_MISFIT * error + 1e-12).any())
        basis = LatentBasis(self._model.outer, terms, self._options.basis, "outer")
        return _Fit(self._model, basis, fits, misfit, is_clear)


_MISFIT = Finding(
    Kind.BIAS,
    "The basis misses part of the inner mean, so the bias may be larger than reported. Raise "
    '`terms`, try another `basis`, or use method="multilevel".',
)
_ROUGH = Finding(
    Kind.BIAS,
    "The fit on the basis is too rough for `f`, which bends sharply within the fit's error, so the "
    'bias may be far larger than reported. Raise `n`, or use method="multilevel".',
)


def _two_samples(means: InnerMeans, x: Array, rng: np.random.Generator) -> Array:
    return means.draw_groups(x, [1, 1], None, rng).values
