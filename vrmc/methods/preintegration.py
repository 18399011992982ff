"""Pre-integration: integrate across a kink first, and leave a smooth function to the nets.

A net converges fast only on a smooth function. If f has a kink or a jump along a surface that
every line in some direction crosses once, then the mean of f along such a line is a smooth
function of where the line lies.

Here each line is cut at the kink. On either piece f is smooth, so a polynomial through a few
nodes is integrated exactly, and one random point on the piece corrects for what the polynomial
misses. The result is unbiased however few the nodes, and even if the kink is misplaced.
See chapter 14.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from vrmc.core.arguments import as_count, as_finite_array, as_function
from vrmc.core.distributions import Normal, Uniform, inside_unit_interval
from vrmc.core.named import by_name
from vrmc.core.problem import Problem, Values
from vrmc.core.regression import RANK_TOLERANCE
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method, Sampler, as_sampling_of_dist
from vrmc.core.types import Array, Function
from vrmc.core.user_function import UserFunction

_MOST_NODES = 6  # More would make the interpolation weights large and noisy.
_REACH = 5.5  # as a normal score. A kink further out than this is left inside a piece.


class Preintegration(Method):
    """Integrate along one direction first, on each side of a kink or a jump.

    One line costs ``2 * (nodes + 1)`` evaluations of `f`, which count towards `n`, and about ten
    of `kink`, which do not. It pays most for jumps. Where the mean along a line has a closed
    form, integrating that is cheaper still. See chapter 14.

    Parameters
    ----------
    kink : callable
        Takes points as `f` does, and changes sign where `f` bends or jumps: for a call option,
        the average less the strike. It should be monotone along `direction`.
    direction : int or array_like
        The index of the random input to integrate out, or a vector in the space of the
        standard normals behind a point. The one along which `f` varies most is usually best.
    nodes : int
        Interpolation nodes on each side of the kink, from 0 to 6. A function that is constant
        on each side needs none.
    sampling : str or method object
        How to integrate over the other directions.

    References
    ----------
    Griewank, Kuo, Leövey and Sloan, "High dimensional integration of kinks and jumps: smoothing
    by preintegration".

    Examples
    --------
    >>> import vrmc
    >>> excess = lambda z: z[:, 0] + z[:, 1] / 2 - 1
    >>> smoothed = vrmc.Preintegration(excess, nodes=0)
    >>> est = vrmc.integrate(lambda z: excess(z) > 0, vrmc.Normal(2), method=smoothed, rng=1)
    >>> print(f"{est.value:.3f}", est.standard_error < 2e-5)
    0.186 True
    """

    label = "preintegration"

    def __init__(
        self,
        kink: Function,
        *,
        direction: int | ArrayLike = 0,
        nodes: int = 3,
        sampling: str | Method = "sobol",
    ) -> None:
        self.kink = as_function(kink, "kink")
        self.direction: int | Array = (
            as_count(direction, "direction", least=0)
            if isinstance(direction, Integral)
            else as_finite_array(direction, "direction")
        )
        self.nodes = as_count(nodes, "nodes", least=0, most=_MOST_NODES)
        self.sampling: Method = as_sampling_of_dist(sampling, type(self).__name__)

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        dist = problem.dist
        is_normal = dist.latent == "normal" or not isinstance(self.direction, int)
        lines = _Lines(
            problem.evaluate,
            dist.from_normal if is_normal else dist.from_uniform,
            UserFunction(
                by_name(self.kink, dist),
                "kink",
                vectorized=problem.function.vectorized,
                n_outputs=1,
            ),
            self._unit_vector(dist.dim),
            is_normal,
            self.nodes,
        )
        smoothed = replace(
            problem,
            evaluate=lines.means,
            dist=Normal(dist.dim) if is_normal else Uniform(dist.dim),
            dist_is_given=False,
            cost=problem.cost * 2 * (self.nodes + 1),
            scratch=problem.width * 2 * (self.nodes + 1),
        )
        return self.sampling.prepare(smoothed, runner)

    def _unit_vector(self, dim: int) -> Array:
        if isinstance(self.direction, int):
            if self.direction >= dim:
                raise ValueError(f"`direction` is {self.direction}, but `dist` has {dim} inputs.")
            return np.eye(1, dim, self.direction)[0]
        if self.direction.shape != (dim,) or not self.direction.any():
            raise ValueError(f"`direction` must be an index, or {dim} numbers that are not all 0.")
        scaled = self.direction / np.abs(self.direction).max()
        return scaled / np.linalg.norm(scaled)


@dataclass(frozen=True)
class _Lines:
    """Parallel lines through the uniforms or normals behind a problem."""

    evaluate: Callable[[Array], Values]
    to_points: Callable[[Array], Array]
    kink: UserFunction
    direction: Array
    is_normal: bool
    nodes: int

    def means(self, inputs: Array) -> Values:
        """The last input places the random point on each piece; the others place the line."""
        bases = self._projections(inputs[:, :-1])
        level = special.ndtr(inputs[:, -1]) if self.is_normal else inputs[:, -1]
        cut = self._crossings(bases)
        rules = [self._rule(cut, side, inside_unit_interval(level)) for side in (-1, 1)]
        positions, weights = (np.concatenate(parts) for parts in zip(*rules, strict=True))
        points = bases.T[:, None] + self.direction[:, None, None] * positions
        values = self.evaluate(self.to_points(points.reshape(len(points), -1).T))
        return sum_over_lines(values, weights)

    def _projections(self, others: Array) -> Array:
        """The base of each line: its projection on the direction's orthogonal complement."""
        axis = int(np.abs(self.direction).argmax())
        bases = np.insert(others.T, axis, 0.0, axis=0).T
        if np.count_nonzero(self.direction) == 1:
            return bases
        # This reflection takes that axis to the line's direction, and keeps normals normal.
        mirror = self.direction.copy()
        mirror[axis] += np.sign(mirror[axis])
        return bases - np.outer(mirror, bases @ mirror).T * (2 / (mirror @ mirror))

    def _crossings(self, bases: Array) -> Array:
        """Where each line meets the kink, or else its end that comes closer to doing so."""
        from scipy.optimize.elementwise import find_root  # slow to import, and seldom needed

        def height(position: Array, line: Array) -> Array:
            points = bases.T[:, line.astype(np.intp)] + np.outer(self.direction, position)
            return self.kink(self.to_points(points.T))[:, 0]

        ends = (-_REACH, _REACH) if self.is_normal else tuple(special.ndtr([-_REACH, _REACH]))
        lines = np.arange(len(bases), dtype=np.float64)
        found = find_root(height, ends, args=(lines,), tolerances={"xatol": 1e-10}, maxiter=60)
        low_is_closer = np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1])
        return np.where(low_is_closer, *found.bracket)

    def _rule(self, cut: Array, side: int, level: Array) -> tuple[Array, Array]:
        """Positions and weights, each (nodes + 1, lines), for the piece on one side of `cut`."""
        order = np.arange(self.nodes)
        fixed = np.sin(np.pi * (order + 0.5) / (2 * self.nodes or 1)) ** 2
        levels = np.vstack([np.repeat(fixed[:, None], len(cut), axis=1), level])
        if self.is_normal:
            mass = special.ndtr(-side * cut)
            distances = -special.ndtri(mass * levels) - side * cut
            scaled, moments = distances, _tail_moments(side * cut, mass, self.nodes)
        else:
            mass = 1 - cut if side > 0 else cut
            distances, scaled, moments = mass * levels, levels, 1 / (order + 1)
        # The polynomial's mean, less its value at the random point, is linear in f at the nodes.
        powers = scaled.T[:, None, :] ** order[:, None]
        weights = np.linalg.solve(powers[:, :, :-1], (moments - powers[:, :, -1])[:, :, None])
        positions = cut + side * distances
        positions = positions if self.is_normal else inside_unit_interval(positions)
        return positions, mass * np.vstack([weights[:, :, 0].T, np.ones_like(cut)])


def _tail_moments(start: Array, mass: Array, count: int) -> Array:
    """E[(Z − start)^k | Z > start] for k below `count`, one row for each start."""
    density = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi)
    moments = [np.ones_like(start), density / mass - start]
    for k in range(2, count):
        moments.append((k - 1) * moments[-2] - start * moments[-1])
    return np.array(moments)[:count].T


def sum_over_lines(values: Values, weights: Array) -> Values:
    """Collapse the values at all positions on a line into one row."""
    if values.self_normalised:
        raise ValueError(
            "Preintegration cannot be the `sampling` of self-normalised importance sampling. "
            "Use ordinary importance sampling, or another `sampling`."
        )
    log_weights = None
    if values.log_weights is not None:
        logs = values.log_weights.reshape(weights.shape)
        log_weights = logs.max(axis=0)
        weights = weights * np.exp(logs - np.where(np.isfinite(log_weights), log_weights, 0.0))

    def collapse(table: Array, weights: Array = weights) -> Array:
        return np.einsum("pn,pnk->nk", weights, table.reshape(*weights.shape, table.shape[1]))

    watched = None if values.watched is None else collapse(values.watched)
    outputs, controls = collapse(values.outputs), collapse(values.controls)
    # A control that the rule integrates exactly leaves rounding error, which must not be fitted.
    sizes = collapse(np.abs(values.controls), np.abs(weights))
    controls[np.abs(controls) < RANK_TOLERANCE * sizes] = 0
    return Values(outputs, controls, values.n_evals, log_weights, watched=watched)
