"""The interval to expect from more samples and from other levels (chapter 12)."""

import numpy as np

from vrmc.core.error_budget import UNSEEN_HITS
from vrmc.core.estimator import Request
from vrmc.core.types import Array
from vrmc.methods.multilevel.allocation import optimal_sizes, standard_errors
from vrmc.methods.multilevel.rounds import Z_95
from vrmc.methods.multilevel.telescope import Telescope

FEWEST_SAMPLES, FIRST_SAMPLES = 32, 256  # for a rough variance, and for a fair one


def new_level_size(telescope: Telescope, request: Request, level: int) -> int:
    """Enough samples to expect a few that are not near 0, as on the finest level; a power of 2."""
    finest = [output[-1] for output in telescope.statistics if output[-1].root_mean_square]
    rarity = max(((seen.root_mean_square / seen.mean_size) ** 2 for seen in finest), default=1)
    size = min(UNSEEN_HITS * rarity, telescope.counts[-1])
    if request.tolerance:  # Then what counts is time, and not evaluations.
        size = max(size, telescope.hierarchy.free_samples(level))
    return 2 ** round(np.log2(max(size, FEWEST_SAMPLES)))


class Forecast:
    """Widths are relative to the present one. Outputs count by how much each must narrow."""

    def __init__(self, telescope: Telescope, base: int, request: Request) -> None:
        self._telescope, self._base = telescope, base
        self._request = request
        errors = Z_95 * np.hypot.reduce(telescope.errors(base))
        bounds = np.array([bias.bound for bias in telescope.biases])
        units = errors + bounds
        if request.tolerance and units.any():
            allowed = np.array([request.tolerance.half_width(v) for v in telescope.value(base)])
            if allowed.all():
                units = allowed * np.max(units / allowed)
        self._units = np.where(units > 0, units, 1.0)
        self._present = float(self._combined(errors) + self._combined(bounds)) or 1.0

    def best_base(self) -> int:
        """The coarsest level to use: that which makes Σ √(V C) over the terms least."""
        telescope, base = self._telescope, self._base
        values = self._combined(telescope.value_deviations)
        corrections = self._combined(telescope.deviations)
        for level in range(base + 1, len(values)):
            # A small sample may have missed what makes the values vary.
            is_ample = telescope.counts[level] >= FIRST_SAMPLES
            values[level] = max(values[level], values[level - 1] - is_ample * corrections[level])
        roots = np.sqrt([float(telescope.hierarchy.cost(level)) for level in range(len(values))])
        terms = corrections * roots
        totals = (values * roots + terms.sum() - terms.cumsum())[base:]
        return base + int(totals.argmin())

    def plans(self, base: int, more_levels: int) -> tuple[Array, Array, Array]:
        """Sizes for every level, one choice a row, with the work and the width of each choice."""
        telescope, hierarchy = self._telescope, self._telescope.hierarchy
        errors, drawn = self._combined(telescope.errors(base)), telescope.counts[base:]
        ratios = telescope.net_ratios[1, base:].max(axis=1)
        ratios[0] = telescope.net_ratios[0, base].max()
        # The variance on nets is taken to go on falling as it has since each had one point.
        rates = np.clip(1 - 2 * np.log(ratios) / np.log(drawn / max(hierarchy.nets, 1) + 1), 1, 2)

        # The variances of new levels are taken to go on falling as the last ones did.
        guarded = telescope.errors(0) / telescope.net_ratios[1]
        last = (self._combined(guarded) * np.sqrt(telescope.counts))[1:][-3:]
        fall = np.clip(last[-1] / (last[0] or np.inf), 0.25, 1) ** 0.5
        added = range(len(telescope.counts), len(telescope.counts) + more_levels)
        new_sizes = [new_level_size(telescope, self._request, level) for level in added]
        new = last[-1] * fall ** np.arange(1, more_levels + 1) / np.sqrt(new_sizes)
        errors, rates = np.append(errors, new), np.append(rates, [1] * more_levels)
        counts = np.append(drawn, new_sizes)
        costs = np.array([hierarchy.cost(base + i) for i in range(len(counts))], dtype=float)

        sizes = optimal_sizes(errors, counts, costs, rates)
        sizes = np.exp2(np.round(np.log2(sizes))) if hierarchy.nets else np.floor(sizes)
        work = sizes @ costs - drawn @ costs[: len(drawn)]
        biases = [
            bias.forecast(more_levels, 1 + work / self._request.spent) for bias in telescope.biases
        ]
        widths = Z_95 * standard_errors(errors, counts, rates, sizes)
        widths += self._combined(np.transpose(biases))
        dropped = np.broadcast_to(telescope.counts[:base], (len(sizes), base))
        return np.hstack([dropped, sizes]), work, widths / self._present

    def _combined(self, table: Array) -> Array:
        """One number for all the outputs, which lie along the last axis."""
        return np.hypot.reduce(table / self._units, axis=-1, initial=0.0)
