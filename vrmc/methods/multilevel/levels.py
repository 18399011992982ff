"""What a multilevel run reports of its levels, as ``diagnostics["levels"]`` (chapter 12)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vrmc.core.formatting import with_error
from vrmc.core.types import Array, IntArray


@dataclass(frozen=True, repr=False, eq=False)
class Levels:
    """Each level of a multilevel run. Print it for a table, or call `plot`. See chapter 12.

    The arrays have one entry a level, or with several outputs one row. On level 0 the correction
    is the value itself.

    Attributes
    ----------
    samples, cost : ndarray
        The number of samples, and the evaluations that one takes.
    mean, deviation : ndarray
        The mean and standard deviation of the correction P_l − P_(l−1).
    value_mean, value_deviation : ndarray
        The same for P_l alone.
    base : int
        The estimate is ``value_mean[base] + mean[base + 1:].sum()``. Coarser levels were
        tried, and dropped because they added more variance than they saved work. For an `SDE`
        run to a tolerance, the estimate may also allow for part of the bias: see `SDE.levels`.

    Examples
    --------
    >>> import vrmc
    >>> from vrmc.problems import nested_expectations
    >>> p = nested_expectations.signal_in_noise("kinked")
    >>> est = vrmc.nested(p.f, p.g, p.outer, p.inner, method="multilevel", rng=1)
    >>> levels = est.diagnostics["levels"]
    >>> levels.cost[:4].tolist()
    [1, 2, 4, 8]
    """

    samples: IntArray
    cost: IntArray
    mean: Array
    deviation: Array
    value_mean: Array
    value_deviation: Array
    base: int
    # The standard errors of `mean` and `value_mean` over those of independent samples.
    _net_ratio: Array | float = 1.0
    _value_net_ratio: Array | float = 1.0

    @property
    def variance(self) -> Array:
        """The variance of one correction."""
        with np.errstate(over="ignore"):
            return self.deviation**2

    @property
    def standard_error(self) -> Array:
        """The standard error of each mean correction. Nets make it less than √(variance / N)."""
        return ((self._net_ratio * self.deviation).T / np.sqrt(self.samples)).T

    def __len__(self) -> int:
        return len(self.samples)

    def plot(self, axes: Any = None) -> Any:
        """Draw each level's mean, variance and cost on three `axes`, and return the figure.

        With several outputs it draws the first.
        """
        from vrmc.drawing.levels import plot_levels

        return plot_levels(self._output(0), axes)

    def _output(self, index: int) -> "Levels":
        tables = {name: table for name, table in vars(self).items() if np.ndim(table) == 2}
        return replace(self, **{name: table[:, index] for name, table in tables.items()})

    def __repr__(self) -> str:
        if self.mean.ndim == 2:
            outputs = range(self.mean.shape[1])
            return "\n\n".join(f"output {j}\n{self._output(j)!r}" for j in outputs)
        value_errors = self._value_net_ratio * self.value_deviation / np.sqrt(self.samples)
        values = np.transpose([self.value_mean, value_errors, self.value_deviation]).tolist()
        corrections = np.transpose([self.mean, self.standard_error, self.deviation]).tolist()
        rows = [("level", "samples", "cost of one", "mean", "variance", "")]
        for level, count in enumerate(self.samples.tolist()):
            mean, error, deviation = (corrections if level > self.base else values)[level]
            role = (
                "correction" if level > self.base else "base" if level == self.base else "dropped"
            )
            numbers = with_error(mean, error), f"{deviation * deviation:.2g}"
            rows.append((str(level), f"{count:,}", f"{self.cost[level]:,}", *numbers, role))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
