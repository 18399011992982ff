"""From the means of a few scrambled nets to an estimate. See chapter 14.

The textbook estimate is the mean of R independent net means, with Student's interval on R − 1
degrees of freedom. One, two or three nets are too few for that. They are then cut into 7 to 15
pieces. The variance of a piece is carried up to the size of a net, at the rate at which it has
been seen to fall. `guards` mends the ways in which eight values can mislead.
"""

from dataclasses import dataclass

import numpy as np

from vrmc.core.columns import LOG_2, Columns, rescale
from vrmc.core.diagnostics import Checks, check_points
from vrmc.core.error_budget import (
    LONG_TAIL,
    SKEWNESS,
    UNSEEN_JUMP,
    Margin,
    skewness_margin,
    student_quantile,
)
from vrmc.core.estimate import Estimate, relative_error
from vrmc.core.margins import margins_of_exactness, tail_margin
from vrmc.core.moments import Moments, correlation_of, keeps_products
from vrmc.core.regression import NO_WEIGHT, ROUNDING
from vrmc.core.tally import Tally
from vrmc.core.types import Array, IntArray
from vrmc.methods.sobol import guards
from vrmc.methods.sobol.controls import less_controls
from vrmc.methods.sobol.sums import NetSums, Pieces
from vrmc.methods.sobol.weights import FASTEST_RATE, RATE_OF_A_JUMP, SLOWEST_RATE, share_of_a_piece

FEW_NETS = "few nets"
# The correlation of eight values is rough, and outputs must not seem to cancel by its luck.
_SHARE_OF_BLOCKS_IN_CORRELATION = 0.5


def summarise_nets(sums: NetSums, coefficients: Array | None) -> Estimate:
    """Estimate the mean of the outputs. Without `coefficients`, controls are cross-fitted."""
    pieces, points, k = sums.pieces(), sums.points, sums.ends.n_outputs
    sizes = {"replicates": len(sums.nets), "net_size": sums.net_size}
    checks = Checks({"n_observations": len(pieces.means), **sizes}, sums.echo.findings())
    check_points(points, checks)
    outputs, exponent = pieces.means[:, :, :k], sums.exponent[:k]
    ranges, magnitude = sums.ends.data.sum(axis=0)[:k], sums.ends.magnitude[:k]
    if sums.ends.n_controls > points.self_normalised:
        outputs, unexplained = less_controls(sums, pieces, coefficients, checks)
        ranges = ranges * np.sqrt(unexplained)
    wholes = Moments.of(Columns(outputs.mean(axis=1), exponent, magnitude))
    value = pieces.average(outputs)
    if points.self_normalised:  # The delta method, for the ratio to the mean weight.
        weights = pieces.means[:, :, -1:]
        if (mean_weight := pieces.average(weights)) <= 0:
            raise ValueError(NO_WEIGHT)
        value, exponent = value / mean_weight, exponent - sums.exponent[-1]
        outputs, ranges = (outputs - value * weights) / mean_weight, ranges / mean_weight
    deviations = outputs - outputs[0, 0]
    deviations -= pieces.average(deviations)

    error = _NetError.of(pieces, deviations, ranges)
    agree = error.observed <= ROUNDING * magnitude
    # Nets that agree exactly on a step function may each be wrong by a fraction of one point.
    one_point = (agree & sums.has_ties[:k]) * ranges / points.values.count
    plain_value, observed = rescale(value, exponent), rescale(error.observed, exponent)
    margins = margins_of_exactness(Tally(wholes, points), plain_value, agree)
    margins[LONG_TAIL] = tail_margin(checks.measured["tail_index"], points.values, wholes, observed)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_value = np.log(value) + LOG_2 * exponent
    return Estimate(
        value=plain_value,
        standard_error=rescale(error.likeliest, exponent),
        n_evals=sums.n_evals,
        diagnostics={**checks.measured, "warnings": tuple(checks.findings)},
        log_value=log_value,
        relative_error=relative_error(value, error.likeliest),
        degrees_of_freedom=error.degrees_of_freedom,
        margins=margins | error.margins(one_point, exponent),
        correlation=error.correlation,
    )


@dataclass(frozen=True)
class _NetError:
    """Standard deviations of the estimate, for each output."""

    observed: Array  # from the pieces alone, taken for independent
    likeliest: Array  # the standard error
    cautious: Array  # what the interval rests on
    degrees_of_freedom: int
    skewness: Array
    correlation: Array | None

    @classmethod
    def of(cls, pieces: Pieces, deviations: Array, ranges: Array) -> "_NetError":
        variances = guards.block_variances(deviations)
        rate = guards.measured_rate(variances)
        # No function with this range does better than a straight line.
        of_a_line = ranges**2 / (12 * float(pieces.size) ** FASTEST_RATE)
        least = np.maximum(guards.forecast_variance(variances, FASTEST_RATE), of_a_line)
        likeliest = least * share_of_a_piece(pieces.counts, np.minimum(rate, RATE_OF_A_JUMP))
        if 1 < len(pieces.counts) < len(pieces.weights):
            likeliest = np.maximum(likeliest, _variance_between_nets(pieces, deviations))
        # The rate may not last, so the interval takes credit for only half of what it promises,
        # and for still less if no second net can bear it out.
        credited = rate if len(pieces.counts) > 1 else np.minimum(rate, RATE_OF_A_JUMP)
        share = share_of_a_piece(pieces.counts, (credited + SLOWEST_RATE) / 2)
        cautious = share * np.maximum(guards.forecast_variance(variances, rate), least)
        independent = pieces.weights @ pieces.weights
        return cls(
            observed=np.sqrt(variances[0] * independent),
            likeliest=np.sqrt(likeliest),
            cautious=np.sqrt(np.maximum(cautious, likeliest)),
            degrees_of_freedom=len(pieces.weights) - 1,
            skewness=guards.block_skewness(deviations) * independent**0.5,
            correlation=_correlation(deviations),
        )

    def margins(self, one_point: Array, exponent: IntArray) -> dict[str, Margin]:
        """What Student's interval on the likeliest error leaves out, as plain floats."""
        quantile = student_quantile(self.degrees_of_freedom)
        caution = self.cautious - self.likeliest
        return {
            FEW_NETS: Margin.either_side(rescale(quantile * caution, exponent)),
            UNSEEN_JUMP: Margin.either_side(rescale(quantile * one_point, exponent)),
            SKEWNESS: skewness_margin(self.skewness, rescale(self.likeliest, exponent)),
        }


def _variance_between_nets(pieces: Pieces, deviations: Array) -> Array:
    """An error that every block of a net shares shows only against the other nets."""
    members = pieces.net == np.arange(pieces.net.max() + 1)[:, None]
    totals = (members * pieces.weights) @ deviations.mean(axis=1)
    return np.asarray((1 / (1 - members @ pieces.weights)) @ totals**2)


def _correlation(deviations: Array) -> Array | None:
    if not keeps_products(deviations.shape[2]):
        return None
    wholes, blocks = deviations.mean(axis=1), np.concatenate(deviations)
    of_wholes, of_blocks = correlation_of(wholes.T @ wholes), correlation_of(blocks.T @ blocks)
    return correlation_of(of_wholes + _SHARE_OF_BLOCKS_IN_CORRELATION * (of_blocks - of_wholes))
