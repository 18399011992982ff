"""Numbers as text, to meaningful digits only, as used from chapter 1 on.

Text is what the book's tests compare, so a number in a table cannot change unnoticed.
"""

import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

from vrmc.core.estimate import Estimate
from vrmc.core.formatting import from_log, with_error
from vrmc.teaching._display import publish


def plus_minus(value: float, standard_error: float) -> str:
    """Write a value and its standard error, to two digits of the error.

    See chapter 1.

    Parameters
    ----------
    value, standard_error : float
        An estimate and its standard error.

    Returns
    -------
    str

    Examples
    --------
    >>> from vrmc.teaching import plus_minus
    >>> plus_minus(3.14159, 0.01234)
    '3.142 ± 0.012'
    >>> plus_minus(1.8439e-15, 2.1e-17)
    '(1.844 ± 0.021)e-15'
    """
    value, error = float(value), float(standard_error)
    if error < 0:
        raise ValueError(f"standard_error must not be negative, but is {error}")
    # An error this small is round-off, whose digits differ from one processor to the next.
    return with_error(value, 0.0 if error <= 1e-13 * abs(value) else error)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, digits: int = 4) -> None:
    """Display a table.

    See chapter 1.

    Parameters
    ----------
    header : sequence of str
        The column titles.
    rows : iterable of sequences
        A cell is Markdown text (mathematics allowed), an integer, a float, an estimate, a pair
        ``(value, standard_error)``, or None for a dash. As when it is printed, an estimate shows
        any margin that dwarfs its standard error.
    digits : int, optional
        Significant digits of floats. An estimate gets the digits that its error supports.

    Examples
    --------
    >>> from vrmc.teaching import table
    >>> table(["n", "estimate"], [[1000, (0.50312, 0.0091)]])
    | n     | estimate        |
    | :---- | :-------------- |
    | 1,000 | 0.5031 ± 0.0091 |
    """
    if digits < 1:
        raise ValueError(f"digits must be at least 1, not {digits}")
    lines = [[_cell(item, digits) for item in row] for row in [header, *rows]]
    for number, line in enumerate(lines):
        if len(line) != len(header):
            raise ValueError(
                f"rows must match header: row {number} has {len(line)} cells, not {len(header)}"
            )
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, [":".ljust(width, "-") for width in widths])
    text = "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
    publish({"text/markdown": text, "text/plain": text}, {"vrmc": {"role": "table"}})


def source_table(rows: Iterable[Sequence[Any]], *, digits: int = 4) -> None:
    """Display a source's printed figures beside their exact and simulated values.

    See chapter 9.

    Parameters
    ----------
    rows : iterable of (quantity, printed, exact, simulated)
        Cells as for `table`. Give the printed figure as a string, to keep its digits.
    digits : int, optional
        Significant digits of floats.

    Examples
    --------
    >>> from vrmc.teaching import source_table
    >>> source_table([("variance", "0.083", 1 / 12, (0.08352, 0.00075))])
    | quantity | printed | exact   | simulated         |
    | :------- | :------ | :------ | :---------------- |
    | variance | 0.083   | 0.08333 | 0.08352 ± 0.00075 |
    """
    table(["quantity", "printed", "exact", "simulated"], rows, digits=digits)


@contextmanager
def show_warnings() -> Iterator[None]:
    """Print each distinct warning raised in the block, without its file name and line.

    See chapter 1.

    Examples
    --------
    >>> import warnings
    >>> from vrmc.teaching import show_warnings
    >>> with show_warnings():
    ...     warnings.warn("too few hits")
    UserWarning: too few hits
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        finally:
            for message in dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught):
                print(textwrap.fill(message, width=80, subsequent_indent="    "))


def _cell(item: Any, digits: int) -> str:
    if item is None:
        return "–"
    if hasattr(item, "standard_error"):
        if item.value == 0 and math.isfinite(getattr(item, "log_value", -math.inf)):
            return from_log(item.log_value, item.relative_error)
        margin = item._dominant_margin() if isinstance(item, Estimate) else ""
        return plus_minus(item.value, item.standard_error) + (f" ({margin})" if margin else "")
    if isinstance(item, tuple):
        return plus_minus(*item)
    if isinstance(item, bool):
        return "yes" if item else "no"
    if isinstance(item, Integral):
        return f"{int(item):,}"
    if isinstance(item, Real):
        return _significant(float(item), digits)
    return str(item).replace("|", r"\|")


def _significant(number: float, digits: int) -> str:
    if number == 0 or not math.isfinite(number):
        return f"{number:zg}"
    scientific = f"{number:.{digits - 1}e}"
    leading = int(scientific.partition("e")[2])
    if not -4 <= leading < 7:
        return scientific
    decimals = digits - 1 - leading
    return f"{round(number, decimals):,.{max(0, decimals)}f}"
