"""The inner mean of g(x, ξ) at many outer points, with or without controls (chapter 11).

Only running sums are kept, so memory does not grow with the number of inner samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vrmc.core.distributions import Distribution
from vrmc.core.limits import MAX_STORED_VALUES
from vrmc.core.types import Array
from vrmc.methods.nesting.inner_controls import Projection
from vrmc.methods.nesting.inner_function import InnerFunction, TooLargeError
from vrmc.methods.nesting.latent_basis import LatentBasis


@dataclass(frozen=True)
class GroupMeans:
    """Means over independent groups of inner samples, before any control is subtracted."""

    values: Array  # (groups, points, outputs)
    terms: Array  # (groups, terms, points)
    fallbacks: Array  # for `kept_positive`: the values, or 0 for an output that was ever ≤ 0


def kept_positive(controlled: Array, fallbacks: Array) -> Array:
    """Controlled means, for f. Where g is positive and a control overshoots 0, the plain mean.

    A likelihood is such a g, and its logarithm would fail. Call this after any pooling, so that
    a sample size has the same estimator on every level.
    """
    return np.where((controlled <= 0) & (fallbacks > 0), fallbacks, controlled)


@dataclass(frozen=True)
class InnerMeans:
    """An unbiased estimator of G(x) = E g(x, ξ) from `size` inner samples."""

    g: InnerFunction
    inner: Distribution
    size: int
    projection: Projection | None = None

    @property
    def cost(self) -> int:
        """The evaluations of g at one outer point."""
        return self.size + (self.projection.pilot if self.projection else 0)

    @property
    def n_terms(self) -> int:
        return self.projection.basis.size if self.projection else 0

    @property
    def width(self) -> int:
        """About how many numbers one outer point keeps in memory."""
        return max(self.inner.width, (self.n_terms + 1) * (self.g.n_outputs or 1))

    def __call__(self, x: Array, rng: np.random.Generator) -> Array:
        """Return the inner means at the rows of `x`, with shape (len(x), outputs)."""
        return kept_positive(*self.of_groups(x, [self.size], rng))[0]

    def of_groups(
        self, x: Array, sizes: Sequence[int], rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each group's mean with the controls, which share their pilot; and its fallback."""
        basis = self.projection.basis if self.projection else None
        groups = self.draw_groups(x, sizes, basis, rng)
        return self.controlled(x, groups, rng), groups.fallbacks

    def draw_groups(
        self, x: Array, sizes: Sequence[int], basis: LatentBasis | None, rng: np.random.Generator
    ) -> GroupMeans:
        """Average g, and the terms of `basis`, over fresh groups of the given sizes."""
        term_sums = np.zeros((len(sizes), basis.size if basis else 0, len(x)))
        means: list[Array] = []
        is_positive: Any = True
        for size, term_sum in zip(sizes, term_sums, strict=True):
            done = 0
            for count in self.g.chunks(size, x, self.inner, len(term_sum)):
                if basis is None:
                    noise = self.inner.sample(count * len(x), rng)
                else:
                    t = basis.sample(count * len(x), rng)
                    term_sum += np.einsum("jkn->jn", basis(t).reshape(-1, count, len(x)))
                    noise = basis.points(t)
                values = self.g.on_repeats(x, noise)
                if basis is not None:
                    is_positive &= values.min(axis=(0, 1)) > 0
                mean = self.g.mean_of(values)
                means.append(
                    self.g.pooled(means.pop(), mean, count / (done + count)) if done else mean
                )
                done += count
        plain = np.array(means)
        return GroupMeans(plain, term_sums / np.reshape(sizes, (-1, 1, 1)), plain * is_positive)

    def controlled(self, x: Array, groups: GroupMeans, rng: np.random.Generator) -> Array:
        """Fit the controls on their pilot, and subtract them from every group's mean."""
        if self.projection is None:
            return groups.values
        if self.width > MAX_STORED_VALUES // 16:
            raise TooLargeError(
                f"{self.n_terms} inner controls for each of {self.g.n_outputs:,} outputs of `g` "
                f"are past the limit of {MAX_STORED_VALUES // 16:,} coefficients. Lower `terms`."
            )
        coefficients = self.projection.coefficients(self.g, x, rng)
        terms = groups.terms[:, : self.n_terms]
        return groups.values - np.einsum("gjn,jnm->gnm", terms, coefficients)
