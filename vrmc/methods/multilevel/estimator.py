"""The multilevel estimator (chapter 12).

    1. Draw a few samples on the first few levels.
    2. Estimate each level's variance V_l, and the bias beyond the finest.
    3. Give level l samples in proportion to √(V_l / C_l), where C_l is the cost of one.
    4. Add finer levels if the bias is too large, and go back to 2.

This is Giles's algorithm, except that the error is not split in advance between bias and variance.
Step 4 adds as many levels as narrow the forecast interval most. Coarse levels that do not pay are
dropped.

References
----------
Giles (2008), "Multilevel Monte Carlo path simulation", Operations Research 56.
Giles and Waterhouse (2009), "Multilevel quasi-Monte Carlo path simulation", in Advanced Financial
Modelling.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, zip_longest

import numpy as np

from vrmc.core.estimate import Estimate
from vrmc.core.estimator import Draw, Estimator, Request
from vrmc.core.runner import Runner
from vrmc.core.tolerance import Tolerance
from vrmc.methods.multilevel.bias import BY_HAND, is_out_of_reach
from vrmc.methods.multilevel.forecast import FEWEST_SAMPLES, FIRST_SAMPLES, Forecast
from vrmc.methods.multilevel.hierarchy import Hierarchy
from vrmc.methods.multilevel.rounds import GROWTH, choose, draws, most_work, since
from vrmc.methods.multilevel.tallies import LevelTally
from vrmc.methods.multilevel.telescope import Telescope

_FIRST_LEVELS = 4  # three corrections: two to fit the bias, and one to check the fit
_MOST_NEW_LEVELS = 3  # in one round, since their variances are only extrapolated
_FEWEST_AT_BASE = 512  # fewer could not vouch for the tails of the values


@dataclass(frozen=True)
class State:
    hierarchy: Hierarchy
    tallies: tuple[LevelTally, ...] = ()
    base: int = 0  # the coarsest level in use

    @cached_property
    def telescope(self) -> Telescope:
        # After an interruption the newest level may be too small to use.
        usable = [tally for tally in self.tallies if tally.count > 1]
        if not usable:
            raise ValueError("No level has been sampled yet.")
        return Telescope(self.hierarchy, usable)

    @property
    def used_base(self) -> int:
        return max(self.base, self.telescope.lowest_base)


class Multilevel(Estimator[State]):
    """Estimates the limit of a hierarchy, with the given `samples` a level or its own choice."""

    def __init__(self, hierarchy: Hierarchy, runner: Runner, samples: Sequence[int] | None) -> None:
        self._hierarchy, self._runner, self._samples = hierarchy, runner, samples
        self._spent_before = runner.spent

    def start(self) -> State:
        return State(self._hierarchy)

    def plan(self, state: State, request: Request) -> tuple[State, Iterable[Draw]]:
        if not state.tallies:
            return self._first_round(state, request)
        if self._samples:
            return state, ()
        request = since(self._spent_before, request)
        if not self.is_settled(state) and (sizes := _to_see_convergence(state, request)):
            return state, _draws_up_to(state, sizes)
        base, sizes = _best_plan(state, request)
        if not sizes:
            return state, ()
        for_base = (sizes[base] - state.tallies[base].count) * state.hierarchy.cost(base)
        spent = self._runner.spent
        hierarchy = state.hierarchy.refitted(base, for_base)
        sizes[base] += (spent - self._runner.spent) // hierarchy.cost(base)  # pays for any pilot
        state = replace(state, hierarchy=hierarchy, base=base)
        return state, _draws_up_to(state, sizes)

    def update(self, state: State, draw: Draw, result: LevelTally) -> State:
        level, tallies = draw.key, state.tallies
        if tallies and result.n_outputs != tallies[0].n_outputs:
            raise ValueError(
                "The values must have the same shape on every level, but the outputs number "
                f"{tallies[0].n_outputs} on level 0 and {result.n_outputs} on level {level}."
            )
        merged = tallies[level].merge(result) if level < len(tallies) else result
        return replace(state, tallies=(*tallies[:level], merged, *tallies[level + 1 :]))

    def estimate(self, state: State) -> Estimate:
        return state.telescope.estimate(state.used_base)

    def is_settled(self, state: State) -> bool:
        return not state.telescope.unsettled(state.used_base, self._runner.tolerance)

    def out_of_reach(self, state: State, tolerance: Tolerance) -> str:
        if self._samples:
            return BY_HAND
        if len(state.tallies) > state.hierarchy.max_level and is_out_of_reach(
            self.estimate(state), tolerance
        ):
            return "The bias left at the finest level is too large: raise `max_level`."
        return ""

    def _first_round(self, state: State, request: Request) -> tuple[State, Iterable[Draw]]:
        hierarchy, sizes = state.hierarchy, self._samples
        if sizes is None:
            sizes = _first_sizes(hierarchy, request.remaining // (2 * (1 + GROWTH)))
        request.require(work := _work(hierarchy, sizes), "a multilevel estimate")
        # Values drawn before a control is fitted would swamp the variance of those after it. So
        # fit it now, on the work of two rounds, and on the finest level, which is the least noisy.
        base, ahead = len(sizes) - 2, (1 + GROWTH) * work
        if self._samples:
            base, ahead = 0, _work(hierarchy, sizes[:1])
        state = State(hierarchy.refitted(base, min(ahead, request.remaining - work)))
        return state, _draws_up_to(state, sizes)


def _first_sizes(hierarchy: Hierarchy, work: int) -> list[int]:
    """Step 1, for about this much work at most."""
    levels = min(max(_FIRST_LEVELS, hierarchy.cheap_levels), hierarchy.max_level + 1)
    if _work(hierarchy, [FIRST_SAMPLES] * levels) > work:
        levels = min(levels, _FIRST_LEVELS)
    most = max(work // _work(hierarchy, [1] * levels), 3 * FEWEST_SAMPLES // 4)
    sizes = [min(most, max(FIRST_SAMPLES, hierarchy.free_samples(k))) for k in range(levels)]
    return [1 << (size.bit_length() - 1) for size in sizes] if hierarchy.nets else sizes


def _best_plan(state: State, request: Request) -> tuple[int, list[int]]:
    """Steps 3 and 4: the coarsest level to use and the size of every level, if any are to grow."""
    forecast = Forecast(state.telescope, state.used_base, request)
    room = min(_MOST_NEW_LEVELS, state.hierarchy.max_level + 1 - len(state.tallies))
    bases = range(state.used_base, forecast.best_base() + 1)
    options = [(base, *forecast.plans(base, more)) for base in bases for more in range(room + 1)]
    for base, sizes, _, widths in options[room + 1 :]:
        # Dropping a level loses its samples, which a small round may not make up for.
        widths[(sizes[:, base] < _FEWEST_AT_BASE) | (widths > 1)] = np.inf
    work, widths = (np.concatenate([option[i] for option in options]) for i in (2, 3))
    if (index := choose(request, work, widths, 2 * GROWTH + 1)) is None:
        return state.used_base, []
    which, row = divmod(index, len(work) // len(options))
    base, sizes, *_ = options[which]
    return base, sizes[row].astype(int).tolist()


def _to_see_convergence(state: State, request: Request) -> list[int]:
    """Sizes that may show the corrections falling: more hits on the finest levels, or a new one."""
    hierarchy, telescope = state.hierarchy, state.telescope
    counts = [tally.count for tally in state.tallies]
    sizes = counts.copy()
    unsettled = telescope.unsettled(state.used_base, request.tolerance)
    if any(telescope.biases[j].missed_hit for j in unsettled):
        for level in range(1, len(counts))[1 - _FIRST_LEVELS :]:
            sizes[level] *= 2
    elif not all(telescope.statistics[j][-1].hits for j in unsettled):
        sizes[-1] *= 2
    elif len(counts) <= hierarchy.max_level:
        sizes.append(max(FEWEST_SAMPLES, 1 << (counts[-1].bit_length() - 2)))
    work = _work(hierarchy, sizes) - _work(hierarchy, counts)
    # Half of what is left stays for the variance.
    return sizes if 0 < work <= min(most_work(request), request.remaining // 2) else []


def _work(hierarchy: Hierarchy, sizes: Sequence[int]) -> int:
    return sum(size * hierarchy.cost(level) for level, size in enumerate(sizes))


def _draws_up_to(state: State, sizes: Sequence[int]) -> Iterable[Draw]:
    counts = (tally.count for tally in state.tallies)
    return chain.from_iterable(
        draws(state.hierarchy.source(level), count, size, level)
        for level, (count, size) in enumerate(zip_longest(counts, sizes, fillvalue=0))
        if size > count
    )
