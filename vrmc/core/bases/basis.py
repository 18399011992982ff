"""What every basis offers: functions of mean zero, and their Gram matrix (chapter 9)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vrmc.core.arguments import as_count, as_real_array
from vrmc.core.batches import rows_in_memory
from vrmc.core.distributions import Distribution
from vrmc.core.limits import MAX_BASIS_SIZE
from vrmc.core.types import Array, IntArray


class Basis(ABC):
    """A list of at most 2,048 functions, each with mean zero, to serve as control variates.

    Make one with `orthonormal`, `chaos`, `splines`, `radial`, `dictionary` or `default_basis`.
    Calling it on (n, d) points gives an (n, len(basis)) array, and ``first + second`` joins two
    bases into one dictionary. See chapter 9.

    Attributes
    ----------
    labels : list of str
        A name for each function.
    orthonormal : bool
        Whether the functions are uncorrelated, with variance 1.
    gram : ndarray or None
        Their exact covariance matrix, if it is known.
    dist : distribution or None
        The law under which all this holds, if it is known.

    Examples
    --------
    >>> import vrmc
    >>> basis = vrmc.bases.orthonormal("hermite", vrmc.Normal(2), degree=2)
    >>> basis.labels
    ['He1(x0)', 'He1(x1)', 'He2(x0)', 'He2(x1)', 'He1(x0) He1(x1)']
    >>> basis.subset([0, 4])([[2.0, 3.0]])
    array([[2., 6.]])
    """

    orthonormal: bool = False
    dist: Distribution | None = None

    @property
    @abstractmethod
    def labels(self) -> list[str]: ...

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _rows(self, x: Array) -> Array:
        """The functions at the points, one function a row."""

    @property
    def gram(self) -> Array | None:
        return np.eye(len(self)) if self.orthonormal else None

    @property
    def _is_even(self) -> bool:
        """Whether every function is known to agree at a point and at its mirror image."""
        return False

    @property
    def _means_are_declared(self) -> bool:
        """Whether a user vouches for the means, so that they deserve a check."""
        return False

    @property
    def _scratch(self) -> int:
        """How many numbers an evaluation holds for each point."""
        return len(self)

    def _without_odd_functions(self) -> "Basis":
        """Leave out the functions that an antithetic pair is known to cancel."""
        return self

    def __call__(self, x: ArrayLike) -> Array:
        points = self._as_points(x)
        return self._rows(points).T if len(self) else np.empty((len(points), 0))

    def combine(self, x: ArrayLike, coefficients: ArrayLike) -> Array:
        """Return ``basis(x) @ coefficients`` without holding all of ``basis(x)`` in memory."""
        points, weights = self._as_points(x), as_real_array(coefficients, "`coefficients`")
        if weights.shape[:1] != (len(self),):
            raise ValueError(f"`coefficients` must have {len(self)} rows, not {weights.shape}.")
        total = np.zeros((len(points), *weights.shape[1:]))
        step = rows_in_memory(max(self._scratch, 1))
        for start in range(0, len(points) if len(self) else 0, step):
            total[start : start + step] = self._rows(points[start : start + step]).T @ weights
        return total

    def subset(self, positions: Sequence[int] | IntArray) -> "Basis":
        """The functions at these positions, in that order."""
        return _Subset(self, self._as_positions(positions))

    def __add__(self, other: "Basis") -> "Basis":
        return _Union(self, other) if isinstance(other, Basis) else NotImplemented

    def __repr__(self) -> str:
        labels = self.labels
        shown = ", ".join(labels[:6] + ["..."] * (len(labels) > 6))
        return f"<Basis of {len(labels):,} functions: {shown}>"

    def _as_points(self, x: ArrayLike) -> Array:
        points = as_real_array(x, "`x`")
        width = None if self.dist is None else self.dist.width
        if points.ndim == 1 and width in (1, None):
            points = points[:, None]
        if points.ndim != 2 or width not in (None, points.shape[1]):
            raise ValueError(f"`x` must have shape (n, {width or 'd'}), not {points.shape}.")
        return points

    def _as_positions(self, positions: Any) -> IntArray:
        last = len(self) - 1
        checked = [as_count(p, "positions", least=0, most=last) for p in positions]
        return np.array(checked, dtype=np.int64)


def check_size(size: int, advice: str) -> None:
    """Refuse a basis past the limit."""
    if size > MAX_BASIS_SIZE:
        raise ValueError(
            f"This basis would be past the limit of {MAX_BASIS_SIZE:,} functions. {advice}"
        )


class _Subset(Basis):
    def __init__(self, whole: Basis, positions: IntArray) -> None:
        self._whole, self._positions, self.dist = whole, positions, whole.dist

    @property
    def labels(self) -> list[str]:
        labels = self._whole.labels
        return [labels[position] for position in self._positions]

    @property
    def gram(self) -> Array | None:
        gram = self._whole.gram
        return None if gram is None else gram[np.ix_(self._positions, self._positions)]

    @property
    def _means_are_declared(self) -> bool:
        return self._whole._means_are_declared

    @property
    def _scratch(self) -> int:
        return self._whole._scratch

    def __len__(self) -> int:
        return len(self._positions)

    def _rows(self, x: Array) -> Array:
        return self._whole._rows(x)[self._positions]


class _Union(Basis):
    def __init__(self, *parts: Basis) -> None:
        check_size(sum(map(len, parts)), "Join smaller bases.")
        laws = [part.dist for part in parts if part.dist is not None]
        if not all(same_law(laws[0], law) for law in laws[1:]):
            raise ValueError(f"Only bases for one `dist` can be joined, not {laws}.")
        self._parts, self.dist = parts, laws[0] if laws else None

    @property
    def labels(self) -> list[str]:
        return [label for part in self._parts for label in part.labels]

    @property
    def _means_are_declared(self) -> bool:
        return any(part._means_are_declared for part in self._parts)

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def _rows(self, x: Array) -> Array:
        return np.concatenate([part(x).T for part in self._parts])


def same_law(first: Distribution, second: Distribution) -> bool:
    """Whether two distributions have the same density at a few typical points of each."""
    if first is second:
        return True
    if first.width != second.width:
        return False
    rng = np.random.default_rng(0)
    x = np.concatenate([first.sample(8, rng), second.sample(8, rng)])
    try:
        return bool(np.allclose(first.log_density(x), second.log_density(x), rtol=1e-9, atol=1e-9))
    except (TypeError, ValueError):  # One has no density.
        return False
