"""Line sampling: integrate exactly along the direction of a design point (chapter 8).

Write z = y + t a, with a the unit vector towards a design point and y perpendicular to it. If the
line through y enters the event at t = c(y) and stays in it, the probability is E Φ(−c(y)). That
is partial averaging over t. A flat boundary has no variance left, and a curved one leaves a
smooth function of y, which suits nets.

Two things make it unbiased for any event. Each point of space belongs to the one region whose
tangent plane it is furthest past, so no part is counted twice. And Φ(−c) is only a control: one
more point on each line, drawn at random, corrects it wherever the event is not what c says.

References
----------
Koutsourelakis, Pradlwarter and Schuëller (2004), "Reliability of structures in high dimensions,
part I: algorithms and applications".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vrmc.core.normal_quantile import normal_quantile
from vrmc.core.problem import Values
from vrmc.core.types import Array, IntArray
from vrmc.methods.cross_entropy.mixture import choose, first_axis_to
from vrmc.methods.rare.limit_state import LimitState

CHECKS_BEFORE = 0.4  # the share of checks that look before the crossing, and not past it
_LONGEST_STEP = 1.5  # of the search along a line; a longer one can jump over the event
_REACH = 6.0  # from the design point; a crossing further out has no probability to speak of


@dataclass(frozen=True)
class Lines:
    """Lines ``projections + t * directions``, each within its own region's part of space."""

    region: IntArray
    projections: Array  # on the plane through the origin that is perpendicular to the direction
    directions: Array
    entries: Array  # the t at which each line enters that part
    starts: Array  # where the search for its crossing begins
    log_weights: Array

    def at(self, t: Array) -> Array:
        """One point of each line."""
        return self.projections + t[:, None] * self.directions


@dataclass(frozen=True)
class LineSampling:
    """The probability on one line, as a function of a point of the unit cube."""

    event: LimitState
    directions: Array  # a row for each region
    indices: Array  # the distances of the design points
    slopes: Array  # of the score there, or 0 where it has none
    shares: Array  # of the lines
    log_masses: Array  # the regions' probabilities, roughly
    scale: float = 1.0  # of the normal that the projections are drawn from
    steps: int = 1  # of the search for a crossing

    @property
    def dim(self) -> int:
        """The coordinates that place a line, one for its search and one for its check."""
        return max(self.directions.shape[1] - 1, 1) + 2

    @property
    def overlap(self) -> float:
        """Roughly the share of the probability that two regions have in common."""
        cosines = self.directions @ self.directions.T
        depths = np.sqrt(self.indices**2 + 2)  # of a typical point beyond a distant plane
        gaps = self.indices - cosines * depths[:, None]
        in_other = special.ndtr(-gaps / np.sqrt(np.maximum(1 - cosines**2, 1e-12)))
        np.fill_diagonal(in_other, 0.0)
        return float(special.softmax(self.log_masses) @ in_other.sum(axis=1) / 2)

    def __call__(self, u: Array) -> Values:
        lines = self.lines(u[:, :-1])
        *_, crossings = islice(self.crossings(lines, self.event.far_score), self.steps)
        t, log_ratios = check_points(crossings, u[:, -1])
        log_total = special.logsumexp(self.log_masses)
        log_weights = lines.log_weights + log_ratios - log_total
        hits = self.event.hits(lines.at(t), log_weights.__getitem__)
        signs, logs = corrected(lines, crossings, t, log_ratios, hits)
        # The regions' probabilities are a control. Without it the values step from one region to
        # the next, which a net integrates exactly but its error bar would take for variance.
        control = special.softmax(self.log_masses) / self.shares - 1
        values = signs * np.exp(logs - log_total) - control[lines.region]
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(values)) + log_total
        return Values.of(np.sign(values), len(u) * (self.steps + 1), log_weights=logs)

    def lines(self, u: Array) -> Lines:
        """Choose a region for each row, and a line parallel to its direction."""
        region, rest = choose(self.shares, u[:, 0])
        d, directions = self.directions.shape[1], self.directions[region]
        e = normal_quantile(np.column_stack([rest, u[:, 1:-1]]))[:, : d - 1]
        projections = first_axis_to(directions, np.column_stack([np.zeros(len(u)), self.scale * e]))
        log_weights = (d - 1) * np.log(self.scale) - (self.scale**2 - 1) / 2 * (e * e).sum(axis=1)
        # The line passes its own plane faster than any other, and so overtakes each just once.
        leads = projections @ self.directions.T - self.indices + self.indices[region, None]
        gains = np.maximum(1 - self.directions @ self.directions.T, 1e-12)[region]
        entries = np.where(region[:, None] == np.arange(len(self.shares)), -np.inf, leads / gains)
        log_weights -= np.log(self.shares[region])
        # Bisection from one start would leave the same error on every line.
        starts = self.indices[region] + np.where(self.slopes[region] > 0, 0.0, u[:, -1] - 0.5)
        return Lines(region, projections, directions, entries.max(axis=1), starts, log_weights)

    def crossings(self, lines: Lines, score: Callable[[Array], Array]) -> Iterator[Array]:
        """Yield better and better crossings, by the secant method within a bracket."""
        start, slopes = lines.starts, self.slopes[lines.region]
        first, last = np.clip(lines.entries, start - 2 * _REACH, start + _REACH), start + _REACH
        low, high = np.full_like(start, -np.inf), np.full_like(start, np.inf)
        t, before, earlier = np.maximum(start, first), start * np.nan, start * np.nan
        while True:
            excess = score(lines.at(t)) - self.event.threshold
            fails = excess >= 0
            low, high = np.where(fails, low, t), np.where(fails, t, high)
            with np.errstate(all="ignore"):
                secants = (excess - earlier) / (t - before)
                slopes = np.where(
                    (slopes > 0) & (secants > 0) & (secants < np.inf), secants, slopes
                )
                step = np.where(slopes > 0, -excess / slopes, np.where(fails, -1.0, 1.0))
                guess = t + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
                usable = (low < guess) & (guess < high) | (guess == t)
                guess = np.where(usable, guess, (low + high) / 2)
            t, before, earlier = np.clip(guess, first, last), t, excess
            yield np.maximum(t, lines.entries)


def check_points(crossings: Array, v: Array) -> tuple[Array, Array]:
    """Turn uniforms into a t on each line, and the log of its likelihood ratio."""
    log_tails, before = special.log_ndtr(-crossings), v < CHECKS_BEFORE
    # An exponential distance back: mostly close, where the crossing's own error would show.
    rates, back = np.maximum(crossings / 2, 1), np.log(v / CHECKS_BEFORE)
    past = np.log(np.minimum((1 - v) / (1 - CHECKS_BEFORE), 1))  # the normal's own tail past it
    t = np.where(before, crossings + back / rates, -special.ndtri_exp(log_tails + past))
    log_before = -(t * t + np.log(2 * np.pi)) / 2 - np.log(CHECKS_BEFORE * rates) - back
    return t, np.where(before, log_before, log_tails - np.log(1 - CHECKS_BEFORE))


def corrected(
    lines: Lines, crossings: Array, t: Array, log_ratios: Array, hits: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """The sign and the log of weight × (Φ(−c) + ratio × (hit at t − hit expected at t))."""
    surprises = (hits * (t >= lines.entries)).astype(float) - (t >= crossings)
    log_tails = special.log_ndtr(-crossings)
    largest = np.maximum(log_tails, np.where(surprises, log_ratios, -np.inf))
    total = np.exp(log_tails - largest) + surprises * np.exp(np.minimum(log_ratios - largest, 0))
    return np.sign(total), lines.log_weights + largest + np.log(np.abs(total))
