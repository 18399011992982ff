"""Plain nesting: f of the mean of K inner samples, averaged over N outer points (chapter 11).

N sets the variance and K the bias. Unless K is given, each round of a run forecasts the interval
for a few values of K, and goes on with the best.

References
----------
Gordy and Juneja (2010), "Nested simulation in portfolio risk measurement", Management Science 56.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from vrmc.core.arguments import as_count
from vrmc.core.estimate import Estimate
from vrmc.core.estimator import Draw, Estimator, Request
from vrmc.core.findings import Finding, Kind
from vrmc.core.runner import Runner
from vrmc.core.tolerance import Tolerance
from vrmc.core.types import Array
from vrmc.methods.multilevel.bias import BY_HAND, is_out_of_reach, not_shrinking
from vrmc.methods.multilevel.rounds import (
    FRESH_GROWTH,
    Z_95,
    amounts_of_work,
    choose,
    draws,
    since,
)
from vrmc.methods.nesting.halving import HALVINGS, HalvingSource, HalvingTally
from vrmc.methods.nesting.inner_controls import InnerControls, Projections, as_inner_controls
from vrmc.methods.nesting.inner_means import InnerMeans
from vrmc.methods.nesting.model import NestedMethod, NestedModel, describe
from vrmc.methods.nesting.outer_controls import (
    OuterPoints,
    as_outer_controls,
    fit_outer_controls,
)

_FEWEST_POINTS, _FIRST_POINTS = 32, 256  # for a rough variance, and for a fair one


class PlainNesting(NestedMethod):
    """One inner sample size for every outer point, with bias and variance reported apart.

    It costs O(ε⁻³) in the usual case and O(ε⁻⁴) at worst. In the result, `standard_error` is the
    noise and `bias` an allowance for the bias; ``diagnostics["likeliest_bias"]`` has its sign and
    likeliest size. See chapter 11.

    Parameters
    ----------
    inner_samples : int, optional
        K, the inner samples at each outer point. By default trial runs choose it.
    outer_samples : int, optional
        N, which needs `inner_samples` too. By default the budget or the tolerance sets it.
    inner_controls : bool or InnerControls
        Subtract the projection of `g` on a basis of the inner noise, which lowers the bias.
    outer_controls : bool or int
        Subtract a projection on a basis of the outer variable, with at most this many terms,
        which lowers the variance. It is fitted on a pilot.

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> method = vrmc.PlainNesting(inner_samples=8, outer_samples=100_000)
    >>> z = vrmc.Normal(1)
    >>> est = vrmc.nested(np.square, lambda x, xi: x + xi, z, z, method=method, rng=1)
    >>> est.n_evals, round(est.value, 1), round(est.diagnostics["likeliest_bias"], 1)
    (800000, 1.1, 0.1)
    """

    def __init__(
        self,
        *,
        inner_samples: int | None = None,
        outer_samples: int | None = None,
        inner_controls: bool | InnerControls | None = False,
        outer_controls: bool | int = False,
    ) -> None:
        if outer_samples is not None and inner_samples is None:
            raise ValueError("`outer_samples` needs `inner_samples` too: give both, or neither.")
        self.inner_samples = self.outer_samples = None
        if inner_samples is not None:
            self.inner_samples = as_count(inner_samples, "inner_samples")
        if outer_samples is not None:
            self.outer_samples = as_count(outer_samples, "outer_samples", least=2)
        self.inner_controls = as_inner_controls(inner_controls)
        self.outer_controls = as_outer_controls(outer_controls)
        self.label = describe(
            "plain nesting", inner_controls=self.inner_controls, outer_controls=self.outer_controls
        )

    @property
    def has_fixed_sizes(self) -> bool:
        return self.outer_samples is not None

    def run(self, model: NestedModel, runner: Runner) -> Estimate:
        if self.inner_controls:
            model.require_values("inner controls")
        return runner.estimate(_Plain(self, model, runner))


@dataclass(frozen=True)
class _State:
    points: OuterPoints
    size: int  # K
    tally: HalvingTally | None = None
    # The sample that this one replaces, which an interruption should find while this is tiny.
    previous: HalvingTally | None = None

    @property
    def usable(self) -> HalvingTally:
        is_ample = self.tally and self.tally.count >= _FEWEST_POINTS
        if (tally := self.tally if is_ample else self.previous or self.tally) is None:
            raise ValueError("Nothing has been sampled yet.")
        return tally


class _Plain(Estimator[_State]):
    def __init__(self, options: PlainNesting, model: NestedModel, runner: Runner) -> None:
        self._options, self._model, self._runner = options, model, runner
        self._spent_before = runner.spent
        self._projections = Projections(options.inner_controls, model.inner, runner.rng)

    def start(self) -> _State:
        points = OuterPoints(self._model.outer, self._options.outer_controls)
        return _State(points, self._options.inner_samples or 2**HALVINGS)

    def plan(self, state: _State, request: Request) -> tuple[_State, Iterable[Draw]]:
        if state.tally is None:
            return self._first_round(state, request)
        if self._options.has_fixed_sizes:
            return state, ()
        request = since(self._spent_before, request)
        work = amounts_of_work(request)
        doublings = range(1 if self._options.inner_samples else HALVINGS + 1)
        widths = np.array([self._forecast(state, more, work) for more in doublings])
        widths /= self._forecast(state, 0, np.zeros(1)) or 1.0
        # Only a larger K can show the bias falling, but too few hits call for more points first.
        if not self.is_settled(state) and state.usable.bias.has_many_hits:
            widths[0, np.isfinite(widths[1])] = np.inf
        index = choose(request, np.tile(work, len(widths)), widths.ravel(), FRESH_GROWTH)
        if index is None:
            return state, ()
        more, column = divmod(index, len(work))
        size, spent = state.size << more, self._runner.spent
        points = self._refitted(state, size, int(work[column]))
        count = (int(work[column]) - (self._runner.spent - spent)) // self._cost(size)
        # Samples from before a control would swamp the variance of those after it.
        if more or (points is not state.points and count > 2 * state.tally.count):
            return self._adding(_State(points, size, None, state.tally), count)
        return self._adding(replace(state, points=points), count)

    def update(self, state: _State, draw: Draw, result: HalvingTally) -> _State:
        return replace(state, tally=state.tally.merge(result) if state.tally else result)

    def estimate(self, state: _State) -> Estimate:
        tally, findings = state.usable, []
        if tally.size == 1:
            message = "One inner sample cannot show the bias. Raise `inner_samples`."
            findings.append(Finding(Kind.BIAS, message))
        elif not tally.bias.is_credible(tally.estimate.standard_error):
            findings.append(not_shrinking("Raise `inner_samples` or `n`, or use inner controls."))
        return replace(tally.estimate, bias=tally.bias.bound).with_diagnostics(
            *findings,
            **state.points.diagnostics,
            inner_samples=tally.size,
            outer_samples=tally.count,
            likeliest_bias=float(tally.bias.likeliest),
            bias_rate=tally.bias.rate,
        )

    def is_settled(self, state: _State) -> bool:
        return bool(self._options.inner_samples) or state.usable.is_settled

    def out_of_reach(self, state: _State, tolerance: Tolerance) -> str:
        if self._options.has_fixed_sizes:
            return BY_HAND
        if self._options.inner_samples and is_out_of_reach(self.estimate(state), tolerance):
            return "The bias alone is too large: raise `inner_samples`, or leave it out."
        return ""

    def _first_round(self, state: _State, request: Request) -> tuple[_State, Iterable[Draw]]:
        cost, count = self._cost(state.size), self._options.outer_samples
        request.require((count or 2) * cost, "plain nesting")
        if count:
            work = min(count * cost, request.remaining - count * cost)
            return self._adding(
                replace(state, points=self._refitted(state, state.size, work)), count
            )
        affordable = request.remaining // cost
        share = max(_FEWEST_POINTS, min(affordable // (1 + FRESH_GROWTH), _FIRST_POINTS))
        return self._adding(state, min(affordable, share))

    def _forecast(self, state: _State, doublings: int, work: Array) -> Array:
        """The half-width to expect from each amount of work, with K doubled so many times."""
        tally = state.usable
        counts = work // self._cost(state.size << doublings) + (0 if doublings else tally.count)
        growth = np.maximum(counts, 1) / tally.count
        variances = 1 / growth
        terms, more = (self._projections.sizes(state.size << d)[0] for d in (0, doublings))
        if more > terms:  # What J controls leave of the inner noise falls like 1/(J K) or faster.
            variances *= 1 - tally.inner_share * (1 - (1 + terms) / (1 + more) / 2**doublings)
        widths = Z_95 * tally.estimate.standard_error * np.sqrt(variances)
        if tally.size > 1:  # Otherwise the bias is unknown and cannot be changed.
            widths += tally.bias.forecast(doublings, np.maximum(growth, 1))
        # A larger K starts afresh, and a handful of points would show neither mean nor bias.
        return np.where(counts < _FIRST_POINTS, np.inf, widths) if doublings else widths

    def _cost(self, size: int) -> int:
        return size + self._projections.sizes(size)[1]

    def _means(self, size: int) -> InnerMeans:
        return InnerMeans(self._model.g, self._model.inner, size, self._projections[size])

    def _refitted(self, state: _State, size: int, work: int) -> OuterPoints:
        return fit_outer_controls(state.points, self._model, self._means(size), self._runner, work)

    def _adding(self, state: _State, count: int) -> tuple[_State, Iterable[Draw]]:
        done = state.tally.count if state.tally else 0
        source = HalvingSource(self._model, state.points, self._means(state.size))
        return state, draws(source, done, done + count)
