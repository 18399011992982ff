"""Control variates for the outer mean, from a basis of the outer variable (chapter 12).

The part of f(G(X)) that a few basis functions of X explain has mean zero, and is subtracted. The
coefficients come from a pilot, so the control adds no bias. It cannot touch the noise of the
inner mean, and so it pays most once inner controls or a large K have made that small.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vrmc.core.arguments import as_count
from vrmc.core.distributions import Distribution
from vrmc.core.runner import Runner
from vrmc.core.types import Array
from vrmc.methods.multilevel.rounds import pilot
from vrmc.methods.nesting.inner_means import InnerMeans
from vrmc.methods.nesting.latent_basis import MAX_TERMS, LatentBasis, most_useful_terms
from vrmc.methods.nesting.model import NestedModel
from vrmc.methods.nesting.outer_fit import FitSource

_PILOT_SHARE = 0.15  # of a round's work: what is lost if the control turns out useless
# The first is enough where the inner noise is small, and cross-validation sees where it is not.
# More than the second would improve the coefficients by too little to notice.
_FEWEST_POINTS_A_TERM, _MOST_POINTS_A_TERM = 6, 500


def as_outer_controls(value: Any) -> bool | int:
    """Read the `outer_controls` option: True for the default, or the most terms to use."""
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    return as_count(value, "outer_controls", least=0, most=MAX_TERMS)


@dataclass(frozen=True)
class OuterPoints:
    """Draws outer points and, if one is wanted, the control at each. It is 0 until fitted."""

    dist: Distribution
    option: bool | int  # `outer_controls`
    basis: LatentBasis | None = None
    coefficients: Array | None = None
    pilot_work: int = 0  # the evaluations behind the fit

    @property
    def n_terms(self) -> int:
        return self.basis.size if self.basis else 0

    @property
    def diagnostics(self) -> dict[str, int]:
        return {"outer_terms": self.n_terms} if self.option else {}

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Array, Array | None]:
        if self.basis is None or self.coefficients is None:
            return self.dist.sample(n, rng), np.zeros((n, 1)) if self.option else None
        t = self.basis.sample(n, rng)
        return self.basis.points(t), (self.coefficients @ self.basis(t))[:, None]


def fit_outer_controls(
    so_far: OuterPoints, model: NestedModel, means: InnerMeans, runner: Runner, work: int
) -> OuterPoints:
    """Fit the control on a share of `work`, unless that could not improve on the fit `so_far`."""
    if not (option := so_far.option):
        return so_far
    most = most_useful_terms(model.outer.dim) if option is True else option
    points = min(int(_PILOT_SHARE * work) // means.cost, _MOST_POINTS_A_TERM * most)
    terms = min(most, points // _FEWEST_POINTS_A_TERM)
    basis = LatentBasis(model.outer, max(terms, 1), None, "outer")
    if terms == 0 or points * means.cost <= so_far.pilot_work:
        return so_far
    source = FitSource(model, basis, partial(_respond, model, means), means.cost, means.n_terms)
    sums = pilot(runner, source, points)
    terms = sums.best_terms(_FEWEST_POINTS_A_TERM)
    if terms == 0:
        return OuterPoints(model.outer, option, pilot_work=sums.n_evals)
    coefficients = sums.unit * sums.fit(terms)[1:, 0]
    basis = LatentBasis(model.outer, terms, None, "outer")
    return OuterPoints(model.outer, option, basis, coefficients, sums.n_evals)


def _respond(model: NestedModel, means: InnerMeans, x: Array, rng: np.random.Generator) -> Array:
    return model.apply_f(means(x, rng))[None]
