"""`Stratified`: check the options, choose the strata and the allocation. See chapter 5."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vrmc.core.arguments import as_choice, as_count, as_finite_array
from vrmc.core.limits import MAX_DIMENSION, MAX_STORED_VALUES
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method, Sampler
from vrmc.core.types import Array
from vrmc.methods.design_size import learn_outputs, points_to_design_for
from vrmc.methods.stratified import defaults
from vrmc.methods.stratified.allocation import FEWEST_PER_STRATUM, optimal_shares
from vrmc.methods.stratified.declared import check_declared_strata
from vrmc.methods.stratified.sampler import StratifiedSampler
from vrmc.methods.stratified.strata import (
    GivenStrata,
    Grid,
    Slabs,
    Strata,
    latent_direction,
    unit_vector,
)

MAX_STRATA = 2**20  # every batch carries several sums for each stratum
_FEWEST_GRID_SLICES = 4  # a coarser grid gains less than slices along one good direction
_PILOT_SHARE = 0.1  # of the budget, for the optimal allocation


class Stratified(Method, name="stratified"):
    """Sample each of several regions separately, so that only variation within them counts.

    With no options the strata are a grid, if the budget allows four slices a coordinate.
    Otherwise they are slices along the direction in which a small pilot finds f steepest or,
    failing a budget for that, a grid on the first coordinates. The result's `explanation` says
    which, and ``diagnostics["stratum_counts"]`` holds the points in each stratum. See chapter 5.

    Parameters
    ----------
    strata : int, sequence of int, or list of (probability, sampler), optional
        The number of equally likely slices of each stratified coordinate, or of `direction`.
        ``(8, 4)`` is a grid of 32 cells; there may be about a million in all. Or your own
        strata: each sampler is a distribution, or a function ``sampler(n, rng)`` that returns
        `n` independent points of that stratum. Together they must make up `dist`, or the
        proposal under importance sampling; a gross mismatch warns.
    coordinates : int or sequence of int, optional
        The coordinates to slice; by default the first, or one for each number in `strata`.
        For a correlated normal or a path they index the independent normals that it is made of.
    direction : array_like, optional
        Slice ``x @ direction`` if `dist` is normal; otherwise ``z @ direction``, for the
        independent standard normals z that a point is made of.
    allocation : {"proportional", "optimal"} or array_like, optional
        Points in proportion to the strata's probabilities, to probability times the standard
        deviation seen in a pilot, or to the given positive numbers. Every stratum gets at least
        two. The optimal rule keeps a tenth proportional, in case the pilot missed something, and
        more if the pilot has under 50 points a stratum (all of it, at five or fewer).
        The default is proportional, except that a single row of slices whose number you leave
        open gets extra points in its two ends, where an unbounded f varies most.
    pilot : int, optional
        Points for the pilot of the optimal allocation; by default a tenth of the budget.

    Notes
    -----
    The interval is wider than two standard errors when a few points carry the variance. If a gap
    between neighbouring strata shows a jump that no stratum's points straddle, the interval gets
    the margin ``"unseen jump"``, even if the jump lies exactly on the edge.

    References
    ----------
    Neyman, "On the two different aspects of the representative method".
    Glasserman, *Monte Carlo Methods in Financial Engineering*, section 4.3.
    Satterthwaite, "An approximate distribution of estimates of variance components".

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> method = vrmc.Stratified(100)
    >>> vrmc.integrate(np.exp, vrmc.Uniform(1), method=method, n=10_000, rng=1)
    1.718... ± 0.00005... (standard error; stratified, 10,000 evaluations)

    Your own strata: one claim in a hundred is large, and gets half the points.

    >>> from scipy import stats
    >>> strata = [(0.99, stats.uniform(0, 0.99)), (0.01, stats.uniform(0.99, 0.01))]
    >>> method = vrmc.Stratified(strata, allocation=[1, 1])
    >>> claim = lambda u: np.where(u > 0.99, 1000 * u, u)
    >>> round(vrmc.integrate(claim, vrmc.Uniform(1), method=method, rng=1).value, 1)
    10.4
    """

    def __init__(
        self,
        strata: int | Sequence[int] | Sequence[tuple[float, Any]] | None = None,
        *,
        coordinates: int | Sequence[int] | None = None,
        direction: ArrayLike | None = None,
        allocation: str | ArrayLike | None = None,
        pilot: int | None = None,
    ) -> None:
        self._given, self._shape, self._coordinates, self._direction = None, None, None, None
        if isinstance(strata, list | tuple) and any(isinstance(s, list | tuple) for s in strata):
            self._given = GivenStrata(strata)
        elif strata is not None:
            self._shape = _whole_numbers(strata, "strata", least=1, most=MAX_STRATA)
        if sum(option is not None for option in (self._given, coordinates, direction)) > 1:
            raise ValueError("Give only one of `coordinates`, `direction` and your own `strata`.")
        if direction is not None:
            self._direction = unit_vector(as_finite_array(direction, "direction").squeeze())
            if self._direction.ndim > 1 or len(self._shape or ()) > 1:
                raise ValueError("`direction` must be one vector, and `strata` one number with it.")
        elif coordinates is not None:
            limits = {"least": -MAX_DIMENSION, "most": MAX_DIMENSION}
            self._coordinates = _whole_numbers(coordinates, "coordinates", **limits)
        elif self._shape:
            self._coordinates = list(range(len(self._shape)))
        if self._shape and self._coordinates:
            self._shape = _one_for_each(self._shape, self._coordinates)

        self._is_optimal, self._shares = _as_allocation(allocation)
        self._may_favour_ends = strata is None and allocation is None
        if self._shares is not None:
            if strata is None:
                raise ValueError("An `allocation` of numbers needs `strata` to go with it.")
            if len(self._shares) != self._count():
                raise ValueError(
                    f"`allocation` has {len(self._shares)} numbers for {self._count()} strata."
                )
        if pilot is not None and not self._is_optimal:
            raise ValueError('`pilot` is used only with allocation="optimal".')
        self._pilot = None if pilot is None else as_count(pilot, "pilot", least=2)

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        if self._given and not problem.dist_is_given:
            raise ValueError(
                "Your own `strata` cannot be the `sampling` here: the outer method draws from a "
                f"law of its own making, {problem.dist}, which they do not make up. Give a number "
                "of `strata`, or use yours without that method."
            )
        if count := self._count():
            _check_affordable(count, problem, runner)
        else:
            learn_outputs(problem, runner)
        strata = self._choose_strata(problem, runner)
        shares = strata.probabilities if self._shares is None else self._shares
        if self._is_optimal:
            shares = self._shares_from_pilot(problem, runner, strata)
        elif self._may_favour_ends and len(strata.shape) == 1:
            shares = defaults.favouring_the_ends(shares)
        return StratifiedSampler(problem, strata, shares, runner.planned // problem.cost)

    def _count(self) -> int:
        """The number of strata that the user asked for, or 0."""
        if self._given:
            return len(self._given.probabilities)
        return math.prod(self._shape) if self._shape else 0

    def _choose_strata(self, problem: Problem, runner: Runner) -> Strata:
        dist = problem.dist
        if self._given:
            given = copy.copy(self._given)
            given.width = dist.width
            check_declared_strata(given, dist, runner)
            return given
        points = points_to_design_for(problem, runner)
        if self._is_optimal:
            points = self._pilot or int(_PILOT_SHARE * points)
        most = self._count() or defaults.affordable_strata(problem, points)
        if self._direction is not None:
            return Slabs(dist, latent_direction(dist, np.atleast_1d(self._direction)), most)
        if self._coordinates:
            most = defaults.affordable_strata(problem, points, len(self._coordinates))
            shape = self._shape or defaults.grid_shape(len(self._coordinates), most)
            return Grid(dist, _within(self._coordinates, dist.dim), shape)

        cells = defaults.affordable_strata(problem, points, dist.dim)
        grid_is_coarse = dist.dim > max(1, math.log(cells, _FEWEST_GRID_SLICES))
        if grid_is_coarse and (size := defaults.direction_pilot(problem, runner)):
            direction = defaults.steepest_direction(problem, runner, size)
            runner.explain(
                f"Stratified in {most:,} slices along the steepest direction that a pilot of "
                f"{size:,} points found."
            )
            return Slabs(dist, direction, most)
        shape = defaults.grid_shape(min(dist.dim, max(1, cells.bit_length() - 1)), cells)
        where = "every coordinate" if len(shape) == dist.dim else f"the first {len(shape)}"
        runner.explain(
            f"Stratified in {most:,} equally likely slices."
            if dist.dim == 1
            else f"Stratified on a {' × '.join(map(str, shape))} grid over {where}"
            + (f" of {dist.dim:,} coordinates." if len(shape) < dist.dim else ".")
        )
        return Grid(dist, range(len(shape)), shape)

    def _shares_from_pilot(self, problem: Problem, runner: Runner, strata: Strata) -> Array:
        count = len(strata.probabilities)
        usual = int(_PILOT_SHARE * runner.planned) // problem.cost
        size = self._pilot or max(usual, FEWEST_PER_STRATUM * count)
        as_count(size, "pilot", least=FEWEST_PER_STRATUM * count)
        runner.require((size + FEWEST_PER_STRATUM * count) * problem.cost, "optimal allocation")
        # Every stratum's variance is wanted equally, however unlikely the stratum.
        sampler = StratifiedSampler(problem, strata, np.full(count, 1 / count), size)
        record = runner.tally(sampler, size).strata
        return optimal_shares(strata.probabilities, record.contributions * record.counts, size)


def _whole_numbers(value: Any, name: str, *, least: int, most: int) -> list[int]:
    entries = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    as_count(len(entries), f"len({name})", most=int(math.log2(MAX_STRATA)))  # at two slices each
    return [as_count(entry, name, least=least, most=most) for entry in entries]


def _one_for_each(shape: list[int], coordinates: list[int]) -> list[int]:
    if len(shape) not in (1, len(coordinates)):
        raise ValueError(f"`strata` has {len(shape)} numbers for {len(coordinates)} `coordinates`.")
    shape = shape * (len(coordinates) // len(shape))
    as_count(math.prod(shape), "the number of strata", most=MAX_STRATA)
    return shape


def _within(coordinates: list[int], dim: int) -> list[int]:
    if not all(-dim <= coordinate < dim for coordinate in coordinates):
        raise ValueError(
            f"`strata` and `coordinates` slice coordinates {coordinates}, but those of `dist` "
            f"run from 0 to {dim - 1}."
        )
    positions = [coordinate % dim for coordinate in coordinates]
    if len(set(positions)) < len(positions):
        raise ValueError(f"`coordinates` must all differ, but they are {coordinates}.")
    return positions


def _as_allocation(allocation: Any) -> tuple[bool, Array | None]:
    """Whether the allocation is the optimal one, and its shares if they are given."""
    if allocation is None:
        return False, None
    if isinstance(allocation, str):
        return as_choice(allocation, "allocation", ("proportional", "optimal")) == "optimal", None
    shares = as_finite_array(allocation, "allocation").ravel()
    if not shares.size or shares.min() <= 0:
        raise ValueError(
            "`allocation` must be positive in every stratum: one with no points would be left "
            "out of the estimate."
        )
    return False, shares / shares.sum()


def _check_affordable(count: int, problem: Problem, runner: Runner) -> None:
    points = FEWEST_PER_STRATUM * count
    runner.require(points * problem.cost, f"an error bar from {count:,} `strata`, two points each,")
    if points * problem.dist.width > MAX_STORED_VALUES:
        raise ValueError(
            f"Two points in each of {count:,} `strata` would pass the limit of "
            f"{MAX_STORED_VALUES:,} stored numbers. Use fewer strata."
        )
