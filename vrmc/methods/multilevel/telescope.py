"""The telescoping sum E P_L = E P_b + Σ E (P_l − P_(l−1)), and its error budget (chapter 12)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vrmc.core.error_budget import SKEWNESS, Margin, skewness_margin
from vrmc.core.estimate import Estimate, float_or_frozen_array, without_findings
from vrmc.core.findings import Finding, Kind
from vrmc.core.moments import correlation_of
from vrmc.core.summary import summarise
from vrmc.core.tally import Tally
from vrmc.core.tolerance import Tolerance
from vrmc.core.types import Array
from vrmc.methods.multilevel.bias import RemainingBias, not_shrinking, remaining_bias
from vrmc.methods.multilevel.hierarchy import Hierarchy
from vrmc.methods.multilevel.levels import Levels
from vrmc.methods.multilevel.rounds import Z_95
from vrmc.methods.multilevel.statistics import correction_statistics, net_error_ratios
from vrmc.methods.multilevel.tallies import LevelTally, standard_deviations

RARE_CORRECTIONS = "rare corrections"
_TINY = np.finfo(float).tiny  # keeps 0/0 out of ratios
# Corrections, and what a control leaves, are skewed by nature. Up to this skewness of the
# estimator, which a count of four hits has, the margin for skewness is enough.
_TOLERATED_SKEWNESS = 0.5


class Telescope:
    """The levels sampled so far. Arrays have a row for each level and a column for each output."""

    def __init__(self, hierarchy: Hierarchy, tallies: Sequence[LevelTally]) -> None:
        self.hierarchy, self.tallies = hierarchy, tallies
        self.counts = np.array([tally.count for tally in tallies], dtype=float)
        self.value_means = np.array([tally.values.moments.means() for tally in tallies])
        self.value_deviations = np.array([standard_deviations(t.values.moments) for t in tallies])
        corrections = [tally.corrections for tally in tallies if tally.corrections]
        deviations = [standard_deviations(level.moments) for level in corrections]
        self.deviations = np.array([self.value_deviations[0], *deviations])
        # The standard error on nets over that of independent samples: values, then corrections.
        self.net_ratios = np.ones((2, *self.deviations.shape))
        if hierarchy.nets:
            sums = np.array([tally.net_sums for tally in tallies]).transpose(2, 1, 0, 3)
            spreads = np.array([self.value_deviations, self.deviations])
            self.net_ratios = net_error_ratios(sums, spreads, self.counts[:, None])
        self.statistics = [
            [level.on_nets(ratio) for level, ratio in zip(output, ratios, strict=True)]
            for output, ratios in zip(
                correction_statistics(corrections, tallies[0].values),
                self.net_ratios[1, 1:].T.tolist(),
                strict=True,
            )
        ]
        biases = [remaining_bias(s, must_converge=hierarchy.must_converge) for s in self.statistics]
        parts = [bias.centred() if hierarchy.centres_bias else (0.0, 0.0, bias) for bias in biases]
        self._shifts, self._shift_errors = np.transpose([part[:2] for part in parts])
        self.biases = [part[2] for part in parts]
        self.value_errors = self.net_ratios[0] * self.value_deviations / self.counts[:, None] ** 0.5
        self.means = self._table("mean", self.value_means[0])
        self._guarded_errors = self._table("guarded_error", self.value_errors[0])

    def _table(self, name: str, level_0: Array) -> Array:
        rows = [[getattr(level, name) for level in output] for output in self.statistics]
        return np.vstack([level_0, np.transpose(rows)])

    @cached_property
    def lowest_base(self) -> int:
        """A constant level is left out. That costs nothing, and it could vouch for no error bar."""
        return int(np.argmax(self.value_deviations.any(axis=1)))

    def value(self, base: int) -> Array:
        return self.value_means[base] + self.means[base + 1 :].sum(axis=0) + self._shifts

    def errors(self, base: int) -> Array:
        """The standard error of each term of the sum, allowing for missed hits."""
        return np.vstack([self.value_errors[base], self._guarded_errors[base + 1 :]])

    def unsettled(self, base: int, tolerance: Tolerance | None) -> list[int]:
        """The outputs whose bound on the bias is not yet well founded."""
        errors = np.hypot.reduce(self.errors(base))
        if tolerance and self.hierarchy.must_converge:  # Nets often leave far less than is allowed.
            errors = np.maximum(errors, [tolerance.half_width(v) / Z_95 for v in self.value(base)])
        return [j for j, bias in enumerate(self.biases) if not bias.is_settled(errors[j])]

    def estimate(self, base: int) -> Estimate:
        coarsest = summarise_values(self.tallies[base].values)
        errors = self._table("error", self.value_errors[0])[base:]
        errors[0] = self.value_errors[base]
        error = np.hypot.reduce(errors)
        shares = errors / np.where(error > 0, error, 1.0)

        skews = self._table("skewness", np.zeros(len(error)))[base:]
        skews[0] = coarsest._skewness
        skewness = (shares**3 * skews).sum(axis=0)
        replicates = np.minimum(self.counts[base:], self.hierarchy.nets or np.inf)
        missed = Z_95 * (np.hypot.reduce(self.errors(base)) - error)
        margins = {
            SKEWNESS: skewness_margin(skewness, error),
            RARE_CORRECTIONS: Margin.either_side(missed),
        }
        findings = []
        # Skewness matters less where the interval already allows for hits that were missed.
        allowed_for = error / np.maximum(error + missed / Z_95, _TINY)
        of_corrections = ((shares * allowed_for) ** 3 * skews)[1:].sum(axis=0)
        if np.any(np.abs(of_corrections) > _TOLERATED_SKEWNESS):
            findings.append(_FEW_HITS)
        if not all(map(RemainingBias.is_credible, self.biases, error)):
            findings.append(not_shrinking(self.hierarchy.advice))
        with np.errstate(divide="ignore"):  # Welch and Satterthwaite
            degrees_of_freedom = 1 / (1 / (replicates - 1) @ shares**4)
        return Estimate(
            value=self.value(base),
            standard_error=np.hypot(error, self._shift_errors),
            n_evals=sum(tally.n_evals for tally in self.tallies),
            bias=[bias.bound for bias in self.biases],
            degrees_of_freedom=degrees_of_freedom,
            margins={**coarsest.margins, **margins},
            correlation=None if coarsest.correlation is None else self._correlation(base, shares),
            diagnostics=coarsest.diagnostics,
            # The margin for rare corrections stands in for a second look at them.
            _skewness=shares[0] ** 3 * skews[0],
        ).with_diagnostics(
            *findings,
            **self.hierarchy.diagnostics,
            levels=self._report(base),
            bias_rate=float_or_frozen_array([bias.rate for bias in self.biases]),
        )

    def _correlation(self, base: int, shares: Array) -> Array:
        """Between the errors of the outputs. The terms are independent, so covariances add."""
        total = np.zeros((shares.shape[1],) * 2)
        for level, (tally, share) in enumerate(zip(self.tallies[base:], shares, strict=True)):
            term = tally.corrections if level and tally.corrections else tally.values
            products = term.moments.products
            if tally.net_sums is not None:
                sums = tally.net_sums[min(level, 1)]
                sums = sums - sums.mean(axis=0)
                products = np.cov(sums.T / np.maximum(np.abs(sums).max(axis=0), _TINY)[:, None])
            assert products is not None
            total += np.outer(share, share) * correlation_of(products)
        return correlation_of(total)

    def _report(self, base: int) -> Levels:
        outputs = np.s_[:, 0] if self.means.shape[1] == 1 else np.s_[:, :]
        return Levels(
            samples=self.counts.astype(np.int64),
            cost=np.array([self.hierarchy.cost(level) for level in range(len(self.counts))]),
            mean=self.means[outputs],
            deviation=self.deviations[outputs],
            value_mean=self.value_means[outputs],
            value_deviation=self.value_deviations[outputs],
            base=base,
            _net_ratio=self.net_ratios[1][outputs],
            _value_net_ratio=self.net_ratios[0][outputs],
        )


def summarise_values(tally: Tally) -> Estimate:
    """The mean of one level's values, with no allowance for bias."""
    estimate = summarise(tally)
    if tally.residuals is not None and np.all(np.abs(estimate._skewness) < _TOLERATED_SKEWNESS):
        return without_findings(estimate, Kind.SKEWED)
    return estimate


_FEW_HITS = Finding(
    Kind.SKEWED,
    "A few of the corrections carry most of the variance, so the error bar is itself uncertain. "
    "Raise `n`, or start from a finer coarsest level.",
)
