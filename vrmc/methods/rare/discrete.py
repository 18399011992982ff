"""Discrete coordinates, as steps along a normal axis (chapter 8)."""

import numpy as np

from vrmc.core.distributions import Distribution
from vrmc.core.normal_quantile import normal_quantile
from vrmc.core.scipy_distributions import Marginals, Product
from vrmc.core.types import Array, IntArray
from vrmc.methods.rare.quantiles import with_table
from vrmc.methods.tilting.summand import LOG_UNDERFLOW, Summand
from vrmc.methods.tilting.tilted import normal_scores

_MOST_STEPS = 2_000  # on each side of the centre; more are as good as a continuum
_MOST_IN_ALL = 50_000  # a mixture keeps a number for each step and component


class Steps(Distribution):
    """`dim` independent discrete coordinates, each constant between consecutive `edges`."""

    latent = "normal"

    def __init__(self, points: Array, masses: Array, dim: int) -> None:
        self.points, self.dim = points, dim
        self.edges = np.r_[-np.inf, normal_scores(masses)[1:-1], np.inf]

    def step(self, z: Array) -> IntArray:
        """Return the index of the step that each value falls on."""
        return np.searchsorted(self.edges[1:-1], z)

    def toward_origin(self, z: Array) -> Array:
        """Return the values nearest 0 that fall on the same steps."""
        step = self.step(z)
        inside = 1e-9  # an edge itself may round to the neighbouring step
        return np.clip(0.0, self.edges[step] + inside, self.edges[step + 1] - inside)

    def from_normal(self, z: Array) -> Array:
        return self.points[self.step(z)]

    def from_uniform(self, u: Array) -> Array:
        return self.from_normal(normal_quantile(u))


def tabulate(dist: Distribution, points: int) -> tuple[Distribution, list[tuple[int, Steps]]]:
    """Return the same law, quick for so many points, and the first column of each `Steps`."""
    blocks, found, column, room = [], [], 0, _MOST_IN_ALL
    for block in dist.blocks if isinstance(dist, Product) else [dist]:
        steps = _as_steps(block)
        if steps is not None and steps.dim * len(steps.points) <= room:
            found.append((column, steps))
            room -= steps.dim * len(steps.points)
            block = steps
        blocks.append(with_table(block, points))
        column += block.dim
    return blocks[0] if len(blocks) == 1 else Product(blocks), found


def _as_steps(block: Distribution) -> Steps | None:
    if not (isinstance(block, Marginals) and block.is_discrete) or np.ndim(block.law.median()):
        return None
    law = Summand(block.law)
    if law.listed is not None:
        points, masses = law.listed
        return Steps(points[masses > 0].astype(float), masses[masses > 0], block.dim)
    points = law.centre + np.arange(-_MOST_STEPS, _MOST_STEPS + 1.0)
    log_masses = law.log_density(points)
    possible = log_masses > LOG_UNDERFLOW
    if possible[0] or possible[-1]:  # so many steps are nearly a continuum
        return None
    return Steps(points[possible], np.exp(log_masses[possible]), block.dim)
