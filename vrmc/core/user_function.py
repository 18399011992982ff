"""The one place where a user's function is called and what it returns is checked."""

import copy
import re
import weakref
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vrmc.core.arguments import as_function, as_real_array, stated_columns
from vrmc.core.limits import MAX_OUTPUTS
from vrmc.core.tape import current_tape
from vrmc.core.types import Array, Function

# What NumPy and Python say when code written for one point is handed a batch.
_ONE_POINT_ERROR = re.compile(
    "can be converted to Python scalars|truth value of an array|values to unpack"
    "|No matching definition"
)
# What numba, Cython and ctypes say when code typed for rows is handed contiguous columns.
_LAYOUT_ERROR = re.compile(r"No matching definition|[Cc][-_ ](contiguous|CONTIGUOUS)")
_ONE_POINT_ADVICE = "If it is written for one point at a time, pass `vectorized=False`."
_FROM_USER = "_raised_in_user_function"

_CACHE_LINE, _PAGE, _CACHE_WAYS = 8, 512, 8  # on most processors; the first two are in doubles


class NotFiniteError(ValueError):
    """A user's function returned NaN or infinity."""


def is_fault_of_function(error: Exception) -> bool:
    """Whether a user's function failed, as opposed to a method refusing the problem."""
    return isinstance(error, NotFiniteError) or _FROM_USER in vars(error)


class _OneCoordinate(np.ndarray):
    """A point in one dimension, which serves both `math.exp(x)` and `x[0]`."""

    def __float__(self) -> float:
        return float(self.item())

    def __int__(self) -> int:
        return int(self.item())

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.item(), digits)

    def __trunc__(self) -> int:
        return int(self)


def as_one_point(point: Array) -> Array:
    """A vector that also acts as a number, if it holds only one."""
    return point.view(_OneCoordinate) if point.shape == (1,) else point


class UserFunction:
    """A function of one or more (n, ·) arrays that always returns a finite (n, k) array.

    The function receives copies, so it may overwrite its arguments. The array returned may
    belong to the user: never change it in place.

    Attributes
    ----------
    n_outputs : int or None
        k, which is known after the first call unless `n_outputs` fixes it.
    """

    _instances: ClassVar[weakref.WeakSet["UserFunction"]] = weakref.WeakSet()
    _row_name = "points"
    _shape_advice = (
        "Points are rows, so use x[:, j] for a coordinate and reduce with axis=1. "
        + _ONE_POINT_ADVICE
    )

    def __init__(
        self,
        function: Function,
        name: str = "f",
        *,
        vectorized: bool = True,
        n_outputs: int | None = None,
        args: tuple[Any, ...] = (),
        is_log: bool = False,
        is_finite: bool = True,
    ) -> None:
        self.function = as_function(function, name)
        self.name = name
        self.vectorized = vectorized
        self.n_outputs = n_outputs
        self.args = args  # passed after the points
        self.is_log = is_log  # so that minus infinity is a value like any other
        self._is_finite = is_finite
        self._rows_are_checked = False
        self._order: Any = "K" if vectorized else "C"  # Compiled code reads a point by its pointer.
        self._instances.add(self)

    @classmethod
    def in_use(cls) -> list[Function]:
        """The users' functions that are alive, which a forked worker need not be sent."""
        return [each.function for each in list(cls._instances)]

    def __call__(self, *arguments: Array) -> Array:
        if (tape := current_tape()) is None:
            return self._evaluate(*arguments)
        values = tape.values(self.name, self._evaluate, arguments)
        self.n_outputs = values.shape[1]
        return values

    def _evaluate(self, *arguments: Array) -> Array:
        rows = len(arguments[0])
        if rows == 0:
            return np.empty((0, self.n_outputs or 1))
        if not self._rows_are_checked and rows > 1 and _any_square(arguments):
            # On a square batch a sum over the wrong axis has the right shape.
            first = self._evaluate(*(argument[:1] for argument in arguments))
            return np.concatenate(
                [first.copy(), self._evaluate(*(argument[1:] for argument in arguments))]
            )
        if self.vectorized and any(map(_thrashes_the_cache, arguments)):
            cut = rows // 2 + _CACHE_LINE
            parts = [self._evaluate(*(x[part] for x in arguments)) for part in np.s_[:cut, cut:]]
            return np.asfortranarray(np.concatenate(parts))
        try:
            returned = (self._on_batch if self.vectorized else self._on_each_point)(arguments)
        except Exception as error:
            vars(error)[_FROM_USER] = True  # Unlike a traceback, this survives a worker's pickle.
            raise
        values = self.as_rows(returned, rows)
        self._rows_are_checked |= not _any_square(arguments)
        if self._is_finite:
            self.require_finite(values, arguments)
        # The function may reuse one output buffer from call to call.
        return values.copy(order="F")

    def with_args(self, *args: Any) -> "UserFunction":
        """The same function with these further arguments."""
        other = copy.copy(self)
        other.args = args
        return other

    def require_finite(self, values: Array, arguments: tuple[Array, ...]) -> None:
        """Refuse values that are not finite, naming one of their points."""
        if not (is_valid := values < np.inf if self.is_log else np.isfinite(values)).all():
            raise NotFiniteError(self._describe_bad_point(values, is_valid, arguments))

    def _on_batch(self, arguments: tuple[Array, ...]) -> Any:
        try:
            return self.function(
                *(argument.copy(order=self._order) for argument in arguments), *self.args
            )
        except (TypeError, ValueError) as error:
            if self._order != "C" and _LAYOUT_ERROR.search(str(error)):
                self._order = "C"
                return self._on_batch(arguments)
            if self._rows_are_checked or not _ONE_POINT_ERROR.search(str(error)):
                raise
            raise TypeError(
                f"`{self.name}` failed on an array of shape {arguments[0].shape}, which holds "
                f"one point a row ({error}). {_ONE_POINT_ADVICE}"
            ) from error

    def _on_each_point(self, arguments: tuple[Array, ...]) -> Any:
        copies = (argument.copy(order=self._order) for argument in arguments)
        arrays = [a.view(_OneCoordinate) if a.shape[1:] == (1,) else a for a in copies]
        return [_one_row(self.function(*point, *self.args)) for point in zip(*arrays, strict=True)]

    def as_rows(self, returned: Any, rows: int) -> Array:
        """Check the form of what the function returned for so many points."""
        if returned is None:
            raise TypeError(f"`{self.name}` returned None. Does it lack a return statement?")
        if isinstance(returned, Mapping) or _is_tuple_of_columns(returned, rows):
            raise TypeError(
                f"`{self.name}` returned a {type(returned).__name__} of columns. Stack them into "
                "one (n, k) array, with np.column_stack."
            )
        self._check_limit(stated_columns(returned))  # before any conversion copies it
        values = as_real_array(returned, f"The values of `{self.name}`")
        if values.ndim not in (1, 2) or len(values) != rows or values.size == 0:
            got = "one number" if values.ndim == 0 else f"shape {values.shape}"
            raise ValueError(
                f"`{self.name}` returned {got} for {rows} {self._row_name}, but must return shape "
                f"({rows},) or ({rows}, k). {self._shape_advice}"
            )
        values = values.reshape(rows, -1)
        outputs = values.shape[1]
        self._check_limit(outputs)
        if self.n_outputs not in (None, outputs):
            advice = (
                "Does it broadcast shape (n,) against shape (n, 1)?"
                if outputs == rows
                else f"Return shape (n, {self.n_outputs}) every time."
                if self.n_outputs != 1
                else "Return shape (n,), and make a separate call for each further output."
            )
            raise ValueError(
                f"`{self.name}` returned {outputs} values a point where {self.n_outputs} "
                f"{'was' if self.n_outputs == 1 else 'were'} expected. {advice}"
            )
        self.n_outputs = outputs
        return values

    def _check_limit(self, outputs: int) -> None:
        if outputs > MAX_OUTPUTS:
            raise ValueError(
                f"`{self.name}` has {outputs:,} outputs, past the limit of {MAX_OUTPUTS:,}."
            )

    def _describe_bad_point(
        self, values: Array, is_valid: Any, arguments: tuple[Array, ...]
    ) -> str:
        row, column = np.argwhere(~is_valid)[0]
        point = " and ".join(
            np.array2string(argument[row], separator=", ", threshold=12) for argument in arguments
        )
        return (
            f"`{self.name}` returned {values[row, column]} at the point {point}. "
            "It must be finite wherever the distribution puts a point."
        )


def _one_row(returned: Any) -> Any:
    """What f gave for one point, with anything masked as NaN."""
    if isinstance(returned, np.ma.MaskedArray):
        return as_real_array(returned, "A masked value").ravel()
    if isinstance(returned, tuple | list) and any(np.ma.is_masked(part) for part in returned):
        return np.concatenate([_one_row(part) for part in returned])
    return np.array(returned).ravel()


def _is_tuple_of_columns(returned: Any, rows: int) -> bool:
    return isinstance(returned, tuple) and all(np.shape(part)[:1] == (rows,) for part in returned)


def _thrashes_the_cache(x: Array) -> bool:
    """Whether all of a row's entries compete for one set of the cache, as in a batch of a net.

    Work along the rows, such as the cumulative sum that makes a path, then takes 5 times as long.
    """
    return x.ndim == 2 and x.shape[1] > _CACHE_WAYS and x.flags.f_contiguous and not len(x) % _PAGE


def _any_square(arguments: tuple[Array, ...]) -> bool:
    return any(len(argument) in argument.shape[1:] for argument in arguments)
