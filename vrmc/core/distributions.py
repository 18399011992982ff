"""What a distribution must offer, and the two that the course uses most.

Variance reduction works on the random numbers behind a sample: it reflects them, stratifies
them or spreads them evenly. So a distribution is also a map from the unit cube, and from
standard normal space, to its own points. See chapters 1 and 4.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from vrmc.core.arguments import as_count, as_finite_array, as_vector
from vrmc.core.limits import MAX_DIMENSION
from vrmc.core.normal_quantile import inside_unit_interval, normal_quantile, quick_normal_quantile
from vrmc.core.types import Array

Names = Mapping[str, int | slice]

SMALLEST_TAIL = 1e-300  # a probability that still has all its digits
NORMAL_REACH = 9  # standard deviations, beyond which a normal tail is lost in rounding
INPUT_ROUNDING = 1e-8  # passes computed correlations and probabilities, but not rounded ones


class Distribution(ABC):
    """The law of a random point. Points are the rows of an (n, width) array.

    Attributes
    ----------
    dim : int
        How many independent random numbers make one point.
    latent : {"uniform", "normal", None}
        The kind of random numbers that the points are most simply made of. None means
        that the distribution can only be sampled.
    names : mapping
        The column, or the slice of columns, of each input that has a name.
    """

    dim: int
    latent: str | None = "uniform"
    names: Names = MappingProxyType({})

    @property
    def width(self) -> int:
        """The number of columns of a sample."""
        return self.dim

    @abstractmethod
    def from_uniform(self, u: Array) -> Array:
        """Map points of the unit cube to points of this distribution."""

    def _from_random_uniform(self, u: Array) -> Array:
        """The same for points that are random anyway, so that the last digits may go for speed."""
        if self.latent == "normal":
            return self.from_normal(quick_normal_quantile(u))
        return self.from_uniform(u)

    def from_normal(self, z: Array) -> Array:
        """Map standard normal points to points of this distribution."""
        return self.from_uniform(inside_unit_interval(special.ndtr(z)))

    def to_uniform(self, x: Array) -> Array:
        """Invert `from_uniform`."""
        raise TypeError(f"`dist` must have a continuous distribution function; {self} has none.")

    def to_normal(self, x: Array) -> Array:
        """Invert `from_normal`."""
        return special.ndtri(inside_unit_interval(self.to_uniform(x)))

    def log_density(self, x: Array) -> Array:
        """The log of the density, or of the probability mass, at each point."""
        raise TypeError(f"This method needs the density of {self}, which is not known.")

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw `n` independent points."""
        # For short rows, contiguous columns make x[:, j] and x.sum(axis=1) several times faster.
        numbers = np.empty((n, self.dim), order="F" if self.dim <= 24 else "C")
        if self.latent == "normal":
            return self.from_normal(rng.standard_normal(out=numbers))
        return self.from_uniform(rng.random(out=numbers))


class Uniform(Distribution):
    """The uniform distribution on the unit cube, or on a box.

    `integrate` returns the mean of f over the box; times `volume` it is the integral.
    See chapter 1.

    Parameters
    ----------
    d : int, optional
        The dimension. By default, the length of `low` or `high`.
    low, high : float or array_like
        Opposite corners of the box.

    Examples
    --------
    >>> import vrmc
    >>> vrmc.Uniform(2, low=-1, high=[1, 3]).volume
    8.0
    """

    def __init__(self, d: int | None = None, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> None:
        self.dim = _dimension(d, low, high)
        self.low = as_vector(low, "low", self.dim)
        self.high = as_vector(high, "high", self.dim)
        self._sides = self.high - self.low
        if (self._sides <= 0).any():
            raise ValueError("`high` must be above `low` in every coordinate.")
        self._is_standard = not self.low.any() and bool((self.high == 1).all())

    @property
    def volume(self) -> float:
        """The volume of the box."""
        return float(self._sides.prod())

    def from_uniform(self, u: Array) -> Array:
        return u if self._is_standard else self.low + self._sides * u

    def to_uniform(self, x: Array) -> Array:
        return x if self._is_standard else (x - self.low) / self._sides

    def log_density(self, x: Array) -> Array:
        inside = ((x >= self.low) & (x <= self.high)).all(axis=1)
        return np.where(inside, -np.log(self._sides).sum(), -np.inf)

    def __repr__(self) -> str:
        box = "" if self._is_standard else f", low={self.low}, high={self.high}"
        return f"Uniform({self.dim}{box})"


class Normal(Distribution):
    """A normal distribution; by default, `d` independent standard normals.

    See chapter 1.

    Parameters
    ----------
    d : int, optional
        The dimension. By default, the length of `mean`, `std` or `cov`.
    mean : float or array_like
        The mean of each coordinate.
    std : float or array_like, optional
        Standard deviations of independent coordinates.
    cov : array_like, optional
        A (d, d) covariance matrix, in place of `std`.

    Examples
    --------
    >>> import vrmc
    >>> pair = vrmc.Normal(cov=[[1, 0.5], [0.5, 1]])
    >>> est = vrmc.integrate(lambda x: x[:, 0] * x[:, 1], pair, method="plain", n=10**6, rng=1)
    >>> round(est.value, 1)
    0.5
    """

    latent = "normal"

    def __init__(
        self,
        d: int | None = None,
        *,
        mean: ArrayLike = 0.0,
        std: ArrayLike | None = None,
        cov: ArrayLike | None = None,
    ) -> None:
        if std is not None and cov is not None:
            raise ValueError("Give `std` or `cov`, not both.")
        self.dim = _dimension(d, mean, std, cov)
        self.mean = as_vector(mean, "mean", self.dim)
        self._root = None if cov is None else covariance_root(cov, self.dim)
        if self._root is None:
            self.std = as_vector(1.0 if std is None else std, "std", self.dim)
            if (self.std <= 0).any():
                raise ValueError("`std` must be positive in every coordinate.")
        else:
            self.std = np.sqrt(np.diag(np.atleast_2d(as_finite_array(cov, "cov"))))
        self._is_standard = cov is None and not self.mean.any() and bool((self.std == 1).all())

    def from_uniform(self, u: Array) -> Array:
        return self.from_normal(normal_quantile(u))

    def from_normal(self, z: Array) -> Array:
        if self._is_standard:
            return z
        return self.mean + (self.std * z if self._root is None else z @ self._root.T)

    def to_uniform(self, x: Array) -> Array:
        return special.ndtr(self.to_normal(x))

    def to_normal(self, x: Array) -> Array:
        if self._root is None:
            return x if self._is_standard else (x - self.mean) / self.std
        if not self._root.any(axis=0).all():
            raise ValueError("This method needs a density, but `cov` is singular.")
        return linalg.solve_triangular(self._root, (x - self.mean).T, lower=True).T

    def log_density(self, x: Array) -> Array:
        z = self.to_normal(x)
        scales = self.std if self._root is None else np.diag(self._root)
        constant = np.log(scales).sum() + self.dim * np.log(2 * np.pi) / 2
        return -np.einsum("ij,ij->i", z, z) / 2 - constant

    def __repr__(self) -> str:
        spread = f"std={self.std}" if self._root is None else "cov=..."
        options = "" if self._is_standard else f", mean={self.mean}, {spread}"
        return f"Normal({self.dim}{options})"


class Constant(Distribution):
    """An input that does not vary. It fills a column, and takes no random number."""

    dim = 0

    def __init__(self, value: float) -> None:
        self.value = value

    @property
    def width(self) -> int:
        return 1

    def from_uniform(self, u: Array) -> Array:
        return np.full((len(u), 1), self.value)

    def to_uniform(self, x: Array) -> Array:
        return x[:, :0]

    def log_density(self, x: Array) -> Array:
        return np.where(x[:, 0] == self.value, 0.0, -np.inf)

    def __repr__(self) -> str:
        return f"{self.value:g}"


def two_sided_quantile(below: Array, above: Array) -> Array:
    """Φ⁻¹ of each probability `below`, from whichever of its two sides has the more digits."""
    return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))


def _dimension(d: int | None, *parameters: Any) -> int:
    if d is None:
        d = max((len(p) for p in parameters if np.ndim(p) > 0), default=1)
    return as_count(d, "d", most=MAX_DIMENSION)


def covariance_root(cov: ArrayLike, dim: int, name: str = "cov") -> Array:
    """A matrix A with A Aᵀ = cov: Cholesky's if there is one, else one with zero columns.

    Everything is judged on the correlation matrix, so the units of a coordinate do not matter.
    """
    matrix = np.atleast_2d(as_finite_array(cov, name))
    if matrix.shape != (dim, dim):
        raise ValueError(f"`{name}` must have shape {(dim, dim)}, not {matrix.shape}.")
    impossible = f"`{name}` must be positive semidefinite, but"
    if np.diag(matrix).min() < 0:
        raise ValueError(
            f"{impossible} coordinate {np.diag(matrix).argmin()} has a negative variance."
        )
    std = np.sqrt(np.diag(matrix))
    if matrix[std == 0].any() or matrix[:, std == 0].any():
        raise ValueError(f"{impossible} a coordinate with no variance has a covariance.")
    scales = np.where(std > 0, std, 1.0)
    with np.errstate(over="ignore"):
        correlation = matrix / scales / scales[:, None]
    if (largest := np.abs(correlation).max()) > 1 + INPUT_ROUNDING:
        raise ValueError(f"{impossible} it implies a correlation of {largest:.6g}.")
    if np.abs(correlation - correlation.T).max() > INPUT_ROUNDING:
        raise ValueError(f"`{name}` must be symmetric.")
    try:
        return std[:, None] * linalg.cholesky(correlation, lower=True)
    except linalg.LinAlgError:
        variances, axes = linalg.eigh(correlation)
    if variances[0] < -INPUT_ROUNDING * dim:
        raise ValueError(f"{impossible} its correlations have the eigenvalue {variances[0]:.3g}.")
    variances[0] = 0.0  # Cholesky's failure showed that.
    kept = np.where(variances > dim * np.finfo(float).eps * variances[-1], variances, 0.0)
    return std[:, None] * (axes * np.sqrt(kept))[:, ::-1]
