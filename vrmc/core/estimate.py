"""The result of every estimator: a value, how far to trust it, and what it cost."""

import operator
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, NoReturn, Self

import numpy as np

from vrmc.core import delta_method, formatting
from vrmc.core.arguments import as_fraction, as_number
from vrmc.core.error_budget import NO_MARGIN, ROUNDING_ERROR, Margin, error_budget
from vrmc.core.findings import Finding, Kind, announce, as_findings
from vrmc.core.findings import ReliabilityWarning as ReliabilityWarning

PRINTED_OUTPUTS = 6  # more would fill the screen
_DOMINANT = 10  # standard errors, above which a margin is printed
_NUMBERS = ("value", "standard_error", "log_value", "relative_error", "degrees_of_freedom", "bias")
PER_OUTPUT = (*_NUMBERS, "_skewness")
_OPERATORS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
}


class Diagnostics(Mapping[str, Any]):
    """A dictionary that cannot be changed and, unlike `MappingProxyType`, can be pickled."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = {"warnings": (), **entries}
        self._entries["warnings"] = as_findings(self._entries["warnings"])

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return repr(self._entries)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Estimate:
    """An estimate of an expectation, with its error bar.

    For a function with k > 1 outputs the numbers are arrays of length k. See chapter 1.

    Attributes
    ----------
    value : float or ndarray
        The estimate.
    standard_error : float or ndarray
        Its estimated standard deviation, with no allowance for anything else.
    n_evals : int
        The evaluations spent, pilots included.
    method : str
        The method that was used.
    explanation : str
        What an automatic method chose and why; otherwise empty.
    diagnostics : mapping
        What the run measured of itself. ``"warnings"`` holds its warnings, if any.
    log_value : float or ndarray
        The logarithm of `value`, accurate even where `value` underflows to 0 or overflows.
    relative_error : float or ndarray
        The standard error over the size of the value, likewise safe from underflow.
    degrees_of_freedom : float or ndarray
        Those of the t distribution behind `confidence_interval`.
    bias : float or ndarray
        An estimated bound on the bias, as in nested simulation. The interval includes it.
    margins : mapping
        Named allowances ``(below, above)`` that the 95% interval adds for what the standard
        error cannot show, such as an event that no point met. See `error_budget`.
    correlation : ndarray or None
        That of the errors of the outputs, if there are from 2 to 128 and the method knows it.

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> est = vrmc.integrate(np.exp, vrmc.Uniform(1), method="plain", n=100_000, rng=1)
    >>> est
    1.7... ± 0.0016 (standard error; plain, 100,000 evaluations)
    >>> low, high = est.confidence_interval(0.99999)
    >>> low < np.e - 1 < high
    True
    """

    value: Any
    standard_error: Any
    n_evals: int
    method: str = ""
    explanation: str = ""
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    log_value: Any = None
    relative_error: Any = None
    degrees_of_freedom: Any = np.inf
    bias: Any = 0.0
    margins: Mapping[str, Margin] = field(default_factory=dict)
    correlation: Any = None
    # That of the estimator, not of one observation. Its cost to the interval is among `margins`.
    _skewness: Any = 0.0

    def __post_init__(self) -> None:
        def store(name: str, content: Any) -> None:
            object.__setattr__(self, name, content)

        with np.errstate(divide="ignore", invalid="ignore"):
            if self.log_value is None:
                store("log_value", np.log(self.value))
            if self.relative_error is None:
                store("relative_error", relative_error(self.value, self.standard_error))
        for name in _NUMBERS:
            store(name, float_or_frozen_array(getattr(self, name)))
        store("diagnostics", Diagnostics(self.diagnostics))
        frozen = {name: _frozen(margin) for name, margin in self.margins.items()}
        store("margins", {name: m for name, m in frozen.items() if any(map(np.count_nonzero, m))})

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """Return ``(low, high)``, which holds the true value with the given probability.

        This is Student's interval, widened by `bias` and `margins`.
        """
        reach = reduce(Margin.plus, self.error_budget(confidence_level).values())
        below, above = (np.where(np.isinf(self.value), 0.0, side) for side in reach)
        return float_or_frozen_array(self.value - below), float_or_frozen_array(self.value + above)

    def error_budget(self, confidence_level: float = 0.95) -> dict[str, Margin]:
        """Say why the interval is as wide as it is: each term's ``(below, above)``, by name.

        The terms add up to the interval. ``"sampling"`` is Student's quantile times the standard
        error, ``"bias"`` is `bias`, and the others are the `margins` at this level.
        """
        level = as_fraction(confidence_level, "confidence_level")
        parts = self.standard_error, self.degrees_of_freedom, self.bias, self.margins
        return {name: _frozen(term) for name, term in error_budget(*parts, level).items()}

    def apply(self, g: Callable[[Any], Any]) -> Self:
        """Estimate g of the vector of outputs, such as their ratio or their difference.

        This is the delta method, with the `correlation` between the outputs. Where that is not
        known, their errors are taken to add up. If g is far from linear across the interval, as
        when a denominator may be 0, it warns. Arithmetic with a number, as in ``2 * est + 1``,
        works directly. See chapter 18.

        Examples
        --------
        >>> import numpy as np, vrmc
        >>> both = vrmc.integrate(lambda u: np.hstack([u**2, u]), vrmc.Uniform(1), rng=1)
        >>> ratio = both.apply(lambda mean: mean[0] / mean[1])
        >>> round(ratio.value, 4), round((3 * ratio - 1).value, 4)
        (0.6667, 1.0)
        """
        if not callable(g):
            raise TypeError(f"`g` must be a function of the vector of outputs, not {g!r}.")
        result = delta_method.function_of_means(self, g)
        announce(result.diagnostics["warnings"][len(self.diagnostics["warnings"]) :])
        return result

    def with_diagnostics(self, *findings: str, **diagnostics: Any) -> Self:
        """A copy with more warnings and diagnostics, for those who write a method."""
        warnings = (*self.diagnostics["warnings"], *findings)
        return replace(self, diagnostics={**self.diagnostics, **diagnostics, "warnings": warnings})

    def with_margin(self, name: str, below: Any, above: Any) -> Self:
        """A copy whose 95% interval reaches this much further, for those who write a method."""
        margin = Margin(below, above).plus(self.margins.get(name, NO_MARGIN))
        return replace(self, margins={**self.margins, name: margin})

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Self:
        # NumPy's numbers do their arithmetic through here.
        if ufunc not in _OPERATORS or method != "__call__" or options:
            raise TypeError(
                f"np.{ufunc.__name__} cannot take an estimate. Use `apply`, as in "
                "est.apply(np.log), to carry the error bar along, or est.value for the number."
            )
        return _OPERATORS[ufunc](*(x if x is self else _constant(x) for x in inputs))

    def __getitem__(self, index: Any) -> NoReturn:
        raise TypeError(
            "An estimate cannot be indexed. Use `apply`, as in est.apply(lambda m: m[0]), for one "
            "output with its error bar, or est.value[0] for the number."
        )

    __iter__ = None  # or `__getitem__` would make it pass for a sequence

    def __add__(self, number: float) -> Self:
        ones = np.ones(np.size(self.value))
        return delta_method.linear_map(self, self.value + _constant(number), ones)

    def __mul__(self, number: float) -> Self:
        number = _constant(number)
        if number > 0 and not np.all(np.abs(self.value) > sys.float_info.min):
            return delta_method.scaled(self, 1.0, np.log(number))
        diagonal = np.full(np.size(self.value), number)
        return delta_method.linear_map(self, number * self.value, diagonal)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, number: float) -> Self:
        return self + -_constant(number)

    def __rsub__(self, number: float) -> Self:
        return -self + number

    def __truediv__(self, number: float) -> Self:
        return self * (1 / _constant(number))

    def __rtruediv__(self, number: float) -> Self:
        return self.apply(partial(np.divide, _constant(number)))

    def __pow__(self, number: float) -> Self:
        exponent = _constant(number)
        return self.apply(lambda means: means**exponent)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        if not spec:
            return repr(self)
        pairs = np.broadcast(self.value, self.standard_error)
        text = ", ".join(f"{value:{spec}} ± {error:{spec}}" for value, error in pairs)
        return f"[{text}]" if np.ndim(self.value) else text

    def __repr__(self) -> str:
        notes = "standard error"
        if np.any(self.bias):
            notes += f"; bias up to {np.max(self.bias):.2g}"
        if note := self._dominant_margin():
            notes += f"; {note}"
        notes += f"; {self.method}, " if self.method else "; "
        notes += f"{self.n_evals:,} evaluations"
        if np.ndim(self.value) == 0:
            text = f"{self._written(0)} ({notes})"
        else:
            size = len(self.value)
            lines = [f"[{i}] {self._written(i)}" for i in range(min(size, PRINTED_OUTPUTS))]
            lines += [f"... {size:,} outputs in all"] * (size > PRINTED_OUTPUTS)
            text = "\n".join([*lines, f"({notes})"])
        return "\n".join([text, *textwrap.wrap(self.explanation, 80)])

    def _dominant_margin(self) -> str:
        """A margin that dwarfs the standard error must be seen beside it."""
        sizes = {
            name: np.max(size)
            for name, margin in self.margins.items()
            if name != ROUNDING_ERROR
            and np.any((size := np.maximum(*margin)) > _DOMINANT * np.asarray(self.standard_error))
        }
        if not sizes:
            return ""
        name = max(sizes, key=sizes.__getitem__)
        return f"{name} up to {sizes[name]:.2g}"

    def _written(self, output: int) -> str:
        numbers = (self.value, self.standard_error, self.log_value, self.relative_error)
        value, error, log_value, relative = (float(np.ravel(x)[output]) for x in numbers)
        if delta_method.is_beyond_floats(value, log_value):
            return formatting.from_log(log_value, relative)
        # An error below the last digit of a float is only rounding.
        return formatting.with_error(value, 0.0 if error < np.spacing(abs(value)) else error)


def findings_of(estimate: Estimate, *kinds: Kind) -> tuple[Finding, ...]:
    """The estimate's findings of these kinds."""
    return tuple(f for f in estimate.diagnostics["warnings"] if f.kind in kinds)


def without_findings(estimate: Estimate, *kinds: Kind) -> Estimate:
    """A copy with no findings of these kinds, for a method that judges those matters itself."""
    kept = tuple(f for f in estimate.diagnostics["warnings"] if f.kind not in kinds)
    return replace(estimate, diagnostics={**estimate.diagnostics, "warnings": kept})


def output_of(estimate: Estimate, index: int | slice) -> Estimate:
    """The estimate of one of several outputs, or of some."""

    def pick(numbers: Any) -> Any:
        return np.broadcast_to(numbers, np.shape(estimate.value))[index]

    picked = {name: pick(getattr(estimate, name)) for name in PER_OUTPUT}
    margins = {name: Margin(*map(pick, margin)) for name, margin in estimate.margins.items()}
    return replace(estimate, margins=margins, correlation=None, **picked)


def _constant(number: Any) -> float:
    if isinstance(number, Estimate):
        raise TypeError(
            "Two estimates cannot be combined, because their correlation is not known. Have one "
            "`f` return both quantities, and use `apply`: est.apply(lambda m: m[0] - m[1])."
        )
    return as_number(number, "the other operand")


def _frozen(margin: Margin) -> Margin:
    return Margin(*map(float_or_frozen_array, margin))


def relative_error(value: Any, error: Any) -> Any:
    """error / |value|, where an exact 0 has no relative error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(error, 0), 0.0, np.divide(error, np.abs(value)))


def float_or_frozen_array(numbers: Any) -> Any:
    """One number as a float, several as a read-only array."""
    if isinstance(numbers, float):
        return float(numbers)
    array = np.array(numbers, dtype=np.float64)
    if array.size == 1:
        return array.item()
    array.flags.writeable = False
    return array
