"""What the variances within strata cannot show: a jump, a long tail. See chapters 5 and 16."""

from dataclasses import replace

import numpy as np

from vrmc.core.columns import rescale
from vrmc.core.error_budget import UNSEEN_EVENT, UNSEEN_HITS, UNSEEN_JUMP, Margin
from vrmc.core.estimate import Estimate, findings_of
from vrmc.core.findings import Finding, Kind
from vrmc.core.margins import with_tail_margin
from vrmc.core.summary import summarise
from vrmc.core.tally import Tally
from vrmc.core.types import Array
from vrmc.methods.stratified.jumps import hidden_jump, spilled_jump, straddled_jump
from vrmc.methods.stratified.record import StratumRecord

_STEADY_DOF = 100  # above which the variance rests on many points, and needs no guard
# A point in a tail outgrows the gap between the strata on either side; one across a jump does not.
_MOST_EFFECT_OF_A_JUMP = 1.5

_NO_VARIANCE_WITHIN = Finding(
    Kind.FEW_HITS,
    "The values differ between strata but never within one, so the standard error is 0. That is "
    "right only if every jump lies exactly on the edge of a stratum. Otherwise raise `n`, or use "
    "fewer strata.",
)


def guarded_estimate(
    pooled: Tally,
    record: StratumRecord,
    probabilities: Array,
    shape: tuple[int, ...],
    coefficients: Array | None,
) -> Estimate:
    """Summarise a stratified sample, with margins for jumps if its strata form a grid."""
    assert pooled.residuals is not None
    if shape:
        estimate = _on_a_grid(pooled, record, probabilities, shape, coefficients)
    else:
        estimate = _without_neighbours(pooled, record, coefficients)
    return with_tail_margin(estimate, pooled.residuals, pooled.moments)


def _without_neighbours(
    pooled: Tally, record: StratumRecord, coefficients: Array | None
) -> Estimate:
    estimate = summarise(pooled, coefficients)
    is_steady = _STEADY_DOF < record.degrees_of_freedom() < np.inf
    if estimate.diagnostics["warnings"] and pooled.residuals and is_steady:
        # Unequal means make the values look heavy-tailed, and unequal variances the deviations.
        # A tail that is really heavy shows in both.
        points = replace(pooled.points, values=pooled.residuals)
        second = summarise(replace(pooled, points=points), coefficients)
        estimate = min(estimate, second, key=lambda e: len(e.diagnostics["warnings"]))
    if np.any(np.ptp(record.means, axis=0)[~record.squares.any(axis=0)]):
        return estimate.with_diagnostics(_NO_VARIANCE_WITHIN)
    return estimate


def _on_a_grid(
    pooled: Tally,
    record: StratumRecord,
    probabilities: Array,
    shape: tuple[int, ...],
    coefficients: Array | None,
) -> Estimate:
    grid = (*shape, -1)
    means = record.means.reshape(grid)
    weights = (probabilities[:, None] / record.counts).reshape(grid)
    stds = np.sqrt(record.squares / (record.counts - 1)).reshape(grid)
    estimate = summarise(pooled, coefficients)
    if findings_of(estimate, Kind.SKEWED) and _rests_on_a_jump(record, means, weights):
        # The few points across a jump are a binomial count, which the skewness margin covers.
        kept = tuple(f for f in estimate.diagnostics["warnings"] if f.kind != Kind.SKEWED)
        estimate = replace(estimate, diagnostics={**estimate.diagnostics, "warnings": kept})

    unseen = hidden_jump(means, stds, weights) + spilled_jump(stds, weights)
    sizes, exponent = UNSEEN_HITS * unseen, record.exponent
    if pooled.points.self_normalised:
        sizes, exponent = sizes / pooled.moments.mean[-1], exponent - pooled.moments.exponent[-1]
    margin = np.zeros(pooled.moments.n_outputs)
    margin[: len(sizes)] = rescale(sizes, exponent)
    if UNSEEN_EVENT in estimate.margins:  # That allows for the same sliver.
        rest = Margin(*np.maximum(np.reshape(estimate.margins[UNSEEN_EVENT], (2, -1)) - margin, 0))
        estimate = replace(estimate, margins={**estimate.margins, UNSEEN_EVENT: rest})
    return estimate.with_margin(UNSEEN_JUMP, margin, margin)


def _rests_on_a_jump(record: StratumRecord, means: Array, weights: Array) -> bool:
    """Whether the points that carry the variance stay within the gap between two strata."""
    total = record.contributions.sum(axis=0)
    # How far a typical one of them moves the estimate.
    effect = np.sqrt(2 * record.satterthwaite / np.where(total > 0, total, 1)) / record.counts.sum()
    height = straddled_jump(means, record.contributions, weights)
    return bool(np.all(effect <= _MOST_EFFECT_OF_A_JUMP * height))
