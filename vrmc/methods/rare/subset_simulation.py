"""Subset simulation, or splitting: a small probability as a product of large ones (chapter 19).

With levels b₁ < b₂ < ... < threshold, P(event) = P(score ≥ b₁) P(score ≥ b₂ | score ≥ b₁) ...
The points of a population that pass one level start Markov chains which stay above it, and the
chains' states are the next population. Nothing is fitted, so the dimension does not matter.

A pilot fixes the levels and the chains' step sizes, which makes the estimate unbiased. Points of
one chain are correlated, and so are one level and the next. But each final point descends from
one of the first, independent ones. The error bar takes each such family as one observation.

References
----------
Au and Beck (2001), "Estimation of small failure probabilities in high dimensions by subset
simulation".
Chan and Lai (2013), "A general theory of particle filters in hidden Markov models and some
applications".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from vrmc.core.problem import Values
from vrmc.core.types import Array, IntArray
from vrmc.methods.rare.limit_state import LimitState, Pilot

# A fifth of the points pass each level. The error is nearly the same from a third to a tenth.
CHAIN_LENGTH = 5
_ACCEPTANCE = 0.4  # the rate at which such chains mix fastest
_VARIANCE = 5.0  # one evaluation's relative variance over (log p)², as measured on long paths


@dataclass(frozen=True)
class Population:
    """Points above some level, their scores, and which of the first points each descends from."""

    z: Array
    scores: Array
    ancestors: IntArray

    @classmethod
    def of(cls, z: Array, scores: Array) -> Self:
        """Independent points, each its own ancestor."""
        return cls(z, scores, np.arange(len(z)))

    def __getitem__(self, rows: IntArray) -> "Population":
        return Population(self.z[rows], self.scores[rows], self.ancestors[rows])


@dataclass(frozen=True)
class SubsetSimulation:
    """The levels below the threshold, the step sizes at each, and what the pilot found."""

    event: LimitState
    levels: tuple[float, ...]
    step_sizes: tuple[Array, ...]
    log_probabilities: tuple[float, ...]  # of each level, and last of the event
    failures: Array  # roughly a sample of z given the event; empty if it was not reached

    @property
    def variance(self) -> float:
        """Roughly the relative variance for one evaluation."""
        return _VARIANCE * self.log_probabilities[-1] ** 2

    def log_probability_of(self, level: float) -> float:
        """The pilot's estimate of log P(score ≥ level)."""
        levels = (*self.levels, self.event.threshold)
        return float(np.interp(level, levels, self.log_probabilities, left=0.0))

    def __call__(self, size: int, rng: np.random.Generator) -> Values:
        """Run one population, and return each first point's share of the estimate."""
        event = self.event
        z = rng.standard_normal((size, event.law.dim))
        points, log_probability, spent = Population.of(z, event.score(z)), 0.0, size
        for level, step_sizes in zip(self.levels, self.step_sizes, strict=True):
            if not (passed := np.mean(points.scores >= level)):
                break
            points, _ = _next_population(points, level, step_sizes, event, event.score, rng)
            log_probability, spent = log_probability + np.log(passed), spent + len(points.z)
        families = np.bincount(points.ancestors[points.scores >= event.threshold], minlength=size)
        with np.errstate(divide="ignore"):
            log_weights = log_probability + np.log(families * size / len(points.z))
        return Values.of(np.sign(families).astype(float), spent, log_weights=log_weights)


def choose_levels(pilot: Pilot, points: Population, reserve: float = 0) -> SubsetSimulation:
    """Run a small population, putting each level where a fifth of it passes."""
    levels: list[float] = []
    step_sizes: list[Array] = []
    logs, steps = [0.0], np.array([0.8, 0.5])
    while True:
        level = float(np.quantile(points.scores, 1 - 1 / CHAIN_LENGTH, method="higher"))
        higher = points.scores[points.scores > level]
        # A tie lets more points pass than there are chains for, so go on to the next score.
        if np.mean(points.scores >= level) > 1.4 / CHAIN_LENGTH:
            level = float(higher.min()) if higher.size else np.inf
        if level >= pilot.threshold or pilot.remaining - len(points.z) < reserve:
            break
        logs.append(logs[-1] + np.log(np.mean(points.scores >= level)))
        points, tuned = _next_population(
            points, level, steps, pilot.event, pilot.far_score, pilot.rng, tuning=1.5
        )
        levels.append(level)
        step_sizes.append(tuned)
        steps = 0.85 * tuned  # The next level is tighter.
    failed = points.scores >= pilot.threshold
    with np.errstate(divide="ignore"):
        logs.append(logs[-1] + np.log(failed.mean()))
    found = tuple(levels), tuple(step_sizes), tuple(logs[1:])
    return SubsetSimulation(pilot.event, *found, points.z[failed])


def _next_population(
    points: Population,
    level: float,
    step_sizes: Array,
    event: LimitState,
    score: Callable[[Array], Array],
    rng: np.random.Generator,
    tuning: float = 0.0,
) -> tuple[Population, Array]:
    """Run chains from the points that pass. Return their states, and the tuned step sizes."""
    passed, chains = np.flatnonzero(points.scores >= level), len(points.z) // CHAIN_LENGTH
    # Systematic resampling gives each point its fair number of chains, to within one.
    state = points[passed[((np.arange(chains) + rng.random()) * len(passed) / chains).astype(int)]]
    z, scores = np.empty((chains, CHAIN_LENGTH, event.law.dim)), np.empty((chains, CHAIN_LENGTH))
    step_sizes = step_sizes.copy()
    for step, kind in zip(range(CHAIN_LENGTH), _kinds(event), strict=False):
        proposed = _MOVES[kind](state.z, step_sizes[kind], rng)
        proposed_scores = score(proposed)
        stays_above = proposed_scores >= level  # Both moves keep the normal law, so this is all.
        state.z[stays_above] = proposed[stays_above]
        state.scores[stays_above] = proposed_scores[stays_above]
        z[:, step], scores[:, step] = state.z, state.scores
        growth = np.exp(tuning * (stays_above.mean() - _ACCEPTANCE))
        step_sizes[kind] = min(growth * step_sizes[kind], 1.0)
    ancestors = np.repeat(state.ancestors, CHAIN_LENGTH)
    return Population(z.reshape(len(ancestors), -1), scores.ravel(), ancestors), step_sizes


def _crank_nicolson(z: Array, step: float, rng: np.random.Generator) -> Array:
    """Move every coordinate a little."""
    return np.asarray(np.sqrt(1 - step**2) * z + step * rng.standard_normal(z.shape))


def _redraw(z: Array, share: float, rng: np.random.Generator) -> Array:
    """Draw a share of the coordinates afresh, and at least one."""
    chosen = rng.random(z.shape) < share
    chosen[np.arange(len(z)), rng.integers(z.shape[1], size=len(z))] = True
    moved = z.copy()
    moved[chosen] = rng.standard_normal(np.count_nonzero(chosen))
    return moved


_MOVES = (_crank_nicolson, _redraw)


def _kinds(event: LimitState) -> Iterator[int]:
    """Small moves suit a few strong inputs, and fresh draws many weak or discrete ones."""
    while True:
        yield int(event.discrete == event.law.dim)
        yield int(event.law.dim > CHAIN_LENGTH or event.discrete > 0)
