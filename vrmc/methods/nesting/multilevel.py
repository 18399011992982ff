"""Multilevel nesting: level l averages K·2ˡ inner samples (chapter 12).

A correction compares f of the mean of all a level's inner samples with f of the mean of half of
them. The antithetic form averages over both halves, which cancels the linear part of f exactly.

References
----------
Bujok, Hambly and Reisinger (2015), "Multilevel simulation of functionals of Bernoulli random
variables with application to basket credit derivatives".
Giles and Haji-Ali (2019), "Multilevel nested simulation for efficient risk estimation".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from vrmc.core.arguments import as_count
from vrmc.core.batches import Batch
from vrmc.core.estimate import Estimate
from vrmc.core.runner import Runner
from vrmc.methods.multilevel.estimator import Multilevel
from vrmc.methods.multilevel.hierarchy import MAX_LEVEL, Hierarchy, as_sample_sizes
from vrmc.methods.multilevel.tallies import LevelTally
from vrmc.methods.nesting.inner_controls import InnerControls, Projections, as_inner_controls
from vrmc.methods.nesting.inner_means import InnerMeans, kept_positive
from vrmc.methods.nesting.model import NestedMethod, NestedModel, describe
from vrmc.methods.nesting.outer_controls import (
    OuterPoints,
    as_outer_controls,
    fit_outer_controls,
)


class MultilevelNesting(NestedMethod):
    """Multilevel Monte Carlo over the inner sample size.

    It costs O(ε⁻²) for a smooth or kinked f, and about O(ε^−2.5) for an indicator. The result's
    ``diagnostics["levels"]`` prints and plots each level. See chapter 12.

    Parameters
    ----------
    inner_samples : int
        The inner sample size of level 0. Each level doubles it. Levels too coarse to help are
        dropped, so raise this only if `f` fails on very noisy means.
    outer_samples : sequence of int, optional
        The number of outer points on each level. By default levels and sizes are chosen.
    antithetic : bool
        Whether the coarse value uses both halves of the inner sample, or only the first.
    inner_controls : bool or InnerControls
        Subtract the projection of `g` on a basis of the inner noise.
    outer_controls : bool or int
        Subtract a projection on a basis of the outer variable, with at most this many terms.
        It is fitted on a pilot and serves the coarsest level.

    Examples
    --------
    >>> import vrmc
    >>> from vrmc.problems import nested_expectations
    >>> p = nested_expectations.compound_option()
    >>> method = vrmc.MultilevelNesting(inner_controls=True)
    >>> est = vrmc.nested(p.f, p.g, p.outer, p.inner, atol=0.05, method=method, rng=1)
    >>> abs(est.value - p.exact) < 0.12
    True
    """

    def __init__(
        self,
        *,
        inner_samples: int = 1,
        outer_samples: Sequence[int] | None = None,
        antithetic: bool = True,
        inner_controls: bool | InnerControls | None = False,
        outer_controls: bool | int = False,
    ) -> None:
        self.inner_samples = as_count(inner_samples, "inner_samples")
        self.outer_samples = as_sample_sizes(outer_samples, "outer_samples")
        self.antithetic = bool(antithetic)
        self.inner_controls = as_inner_controls(inner_controls)
        self.outer_controls = as_outer_controls(outer_controls)
        self.label = describe(
            "multilevel" if self.antithetic else "multilevel, not antithetic",
            inner_controls=self.inner_controls,
            outer_controls=self.outer_controls,
        )

    @property
    def has_fixed_sizes(self) -> bool:
        return self.outer_samples is not None

    def run(self, model: NestedModel, runner: Runner) -> Estimate:
        if self.inner_controls:
            model.require_values("inner controls")
        projections = Projections(self.inner_controls, model.inner, runner.rng)
        points = OuterPoints(model.outer, self.outer_controls)
        levels = _NestedLevels(self, model, runner, projections, points)
        return runner.estimate(Multilevel(levels, runner, self.outer_samples))


@dataclass(frozen=True)
class _NestedLevels(Hierarchy):
    _options: MultilevelNesting
    _model: NestedModel
    _runner: Runner
    _projections: Projections
    _points: OuterPoints

    max_level = MAX_LEVEL
    advice = (
        "The inner noise is still large at the finest level: raise `n` or use inner controls. "
        "Check also that the inner mean does not sit on a jump of `f` with positive probability."
    )

    @property
    def diagnostics(self) -> dict[str, int]:
        return self._points.diagnostics

    def _means(self, level: int) -> InnerMeans:
        size = self._options.inner_samples << level
        return InnerMeans(self._model.g, self._model.inner, size, self._projections[size])

    def cost(self, level: int) -> int:
        size = self._options.inner_samples << level
        designs = {self._projections.sizes(k) for k in (size, size // 2 if level else size)}
        return size + sum(pilot for _, pilot in designs)

    def source(self, level: int) -> "_NestedLevel":
        coarse = self._means(level - 1) if level else None
        parts = self._model, self._points, self._means(level), coarse
        return _NestedLevel(*parts, self._options.antithetic, self.cost(level))

    def refitted(self, base: int, work: int) -> Self:
        # A fit one level up serves this base nearly as well, and lets a better base show itself.
        means = self._means(base + 1)
        fitted = fit_outer_controls(self._points, self._model, means, self._runner, work)
        return replace(self, _points=fitted)


@dataclass(frozen=True)
class _NestedLevel:
    model: NestedModel
    points: OuterPoints
    fine: InnerMeans
    coarse: InnerMeans | None
    antithetic: bool
    cost: int

    def batch_sizes(self, start: int, stop: int) -> Iterator[int]:
        widths = (self.fine.width, self.coarse.width if self.coarse else 0, self.points.n_terms)
        return self.model.batch_sizes(stop - start, self.fine.size, max(widths))

    def draw(self, batch: Batch) -> LevelTally:
        rng, f = batch.rng, self.model.apply_f
        x, control = self.points.sample(batch.size, rng)
        if self.coarse is None:
            return LevelTally.of(f(self.fine(x, rng)), None, batch, self.cost, control)
        richer = max(self.fine, self.coarse, key=lambda means: means.n_terms)
        basis = richer.projection.basis if richer.projection else None
        groups = self.fine.draw_groups(x, [self.coarse.size] * 2, basis, rng)
        halves = self.fine.controlled(x, groups, rng)
        wholes = (self.model.g.pooled(each[0], each[1], 0.5) for each in (halves, groups.fallbacks))
        fine = f(kept_positive(*wholes))
        # The sum telescopes only if the coarse value has the controls of the level below.
        if self.coarse.projection is not self.fine.projection:
            halves = self.coarse.controlled(x, groups, rng)
        halves = kept_positive(halves, groups.fallbacks)
        coarse = f(halves).mean(axis=0) if self.antithetic else f(halves[0])
        return LevelTally.of(fine, coarse, batch, self.cost, control)
