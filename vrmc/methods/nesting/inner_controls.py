"""Control variates for the inner mean, by projection on a basis (chapter 11).

For a fixed outer point x, expand g(x, ξ) = G(x) + Σ c_j(x) ψ_j(ξ) in an orthonormal basis.
Subtracting the first few terms leaves the inner mean unchanged and lowers its variance. The
bias of nesting comes from that variance, so here variance reduction reduces *bias*.

The coefficients differ from one x to the next, so every outer point has its own pilot.
They are independent of the samples that they correct, and every term has mean 0 exactly.

References
----------
Cohen and Migliorati (2017), "Optimal weighted least-squares methods", SMAI Journal of
Computational Mathematics 3.
"""

from collections.abc import Callable
from math import isqrt

import numpy as np

from vrmc.core.arguments import as_choice, as_count
from vrmc.core.distributions import Distribution
from vrmc.core.limits import MAX_STORED_VALUES
from vrmc.core.types import Array
from vrmc.methods.nesting.inner_function import InnerFunction, TooLargeError
from vrmc.methods.nesting.latent_basis import (
    MAX_TERMS,
    LatentBasis,
    as_family_name,
    most_useful_terms,
    stable_inverse,
)

Size = int | Callable[[int], int] | None

MAX_FITTED_PILOT = 4096  # the fit keeps a matrix of terms by pilot points
# A least-squares pilot is the best conditioned of a few designs, drawn from a pool of points.
_CANDIDATE_POINTS, _CANDIDATE_DESIGNS = 2048, 8


class InnerControls:
    """Options for controls on the inner noise, fitted anew for each outer point.

    They pay when g is smooth in a few coordinates of the noise. If g is positive, as a likelihood
    is, a mean that they would push below 0 is left uncontrolled. See chapter 11.

    Parameters
    ----------
    terms : int or callable, optional
        How many basis functions, lowest total degree first, or a function that gives this from
        the inner sample size K. By default it grows with K.
    pilot : int or callable, optional
        The evaluations of `g` that fit the coefficients at one outer point, likewise.
    fit : {"least_squares", "averages"}
        "averages" is Belomestny's estimate, the sample covariance of g with each term. Least
        squares is far more accurate from a small pilot.
    basis : str, optional
        One of "hermite", "legendre", "cosine", "local_cosine", "fourier", "haar" and "daubechies".
        By default Legendre polynomials for `Uniform` noise, and otherwise Hermite polynomials
        of the normal variables behind the noise.

    Examples
    --------
    >>> import vrmc
    >>> from vrmc.problems import nested_expectations
    >>> p = nested_expectations.compound_option()
    >>> def bias(controls):
    ...     method = vrmc.PlainNesting(inner_samples=8, inner_controls=controls)
    ...     return vrmc.nested(p.f, p.g, p.outer, p.inner, method=method, rng=1).bias
    >>> bias(vrmc.InnerControls(terms=4)) < bias(None) / 3
    True
    """

    def __init__(
        self,
        *,
        terms: Size = None,
        pilot: Size = None,
        fit: str = "least_squares",
        basis: str | None = None,
    ) -> None:
        self.fit = as_choice(fit, "fit", ("least_squares", "averages"))
        self.basis = as_family_name(basis)
        self.terms, self.pilot = terms, pilot
        if not callable(terms) and not callable(pilot):
            self._sizes(inner_samples=64, dim=1)

    def __bool__(self) -> bool:
        return self.terms != 0

    def _sizes(self, inner_samples: int, dim: int) -> tuple[int, int]:
        """The number of terms and the size of the pilot that go with K inner samples."""
        terms, pilot = (s(inner_samples) if callable(s) else s for s in (self.terms, self.pilot))
        averages = self.fit == "averages"
        if pilot is not None:
            pilot = as_count(pilot, "pilot", most=10**9 if averages else MAX_FITTED_PILOT)
        if terms is None:
            points = pilot or inner_samples
            supported = isqrt(points) // 2 if averages else max(points // 2 - 1, 0)
            terms = min(supported, most_useful_terms(dim))
        terms = as_count(terms, "terms", least=0, most=MAX_TERMS)
        if terms == 0:
            return 0, 0
        if pilot is None:
            pilot = max(inner_samples if averages else 0, 2 * (terms + 1))
        if pilot <= (1 if averages else terms):
            raise ValueError(f"`pilot` is {pilot}, which is too few points to fit {terms} terms.")
        return terms, pilot


class Projection:
    """Estimates the coefficients of g(x, ·) on a basis, for many x at once."""

    def __init__(self, basis: LatentBasis, pilot: int) -> None:
        self.basis = basis
        self.pilot = pilot

    def coefficients(self, g: InnerFunction, x: Array, rng: np.random.Generator) -> Array:
        """Return shape (terms, len(x), outputs): sample covariances over a fresh pilot."""
        origin = None
        products, g_sum, term_sum = 0.0, 0.0, 0.0
        for count in g.chunks(self.pilot, x, self.basis.dist, self.basis.size):
            t = self.basis.sample(count * len(x), rng)
            values = g.on_repeats(x, self.basis.points(t))
            terms = self.basis(t).reshape(-1, count, len(x))
            # Measuring from one value keeps a large mean of g from swamping the covariances.
            origin = values[0] if origin is None else origin
            values = values - origin
            products += np.einsum("jkn,knm->jnm", terms, values)
            g_sum += values.sum(axis=0)
            term_sum += terms.sum(axis=1)[:, :, None]
        return np.asarray(products - term_sum * g_sum / self.pilot) / (self.pilot - 1)


class LeastSquaresProjection(Projection):
    """Least squares on one set of pilot points, which all outer points share.

    A control has mean zero whatever its coefficient, so the pilot need not be a fair sample. It
    is fixed for the run, and the fit at each x is then one matrix product. Points are placed
    where the terms are large, as in Cohen and Migliorati, "Optimal weighted least-squares
    methods", which keeps the fit stable with only two points a term.
    """

    def __init__(self, basis: LatentBasis, pilot: int, rng: np.random.Generator) -> None:
        super().__init__(basis, pilot)
        if pilot * basis.dist.width > MAX_STORED_VALUES:
            raise TooLargeError(
                f"A `pilot` of {pilot:,} points of noise in {basis.dist.width:,} dimensions is "
                f"past the limit of {MAX_STORED_VALUES:,} stored numbers. Give `InnerControls` "
                "fewer `terms` or a smaller `pilot`."
            )
        affordable = 2**22 // basis.dist.width
        pool = max(pilot, min(_CANDIDATE_POINTS + 2 * pilot, affordable))
        t, weights = basis.sample_widely(pool, rng)
        order = np.argsort(t[:, 0])
        t, terms = t[order], basis(t[order])
        leverage = 1 + (terms**2).sum(axis=0)
        cumulative = np.cumsum(weights[order] * leverage)

        def design() -> tuple[float, Array, Array]:
            quantiles = (np.arange(pilot) + rng.random()) * cumulative[-1] / pilot
            chosen = np.searchsorted(cumulative, quantiles).clip(max=pool - 1)
            w = 1 / leverage[chosen] / np.sum(1 / leverage[chosen])
            centred = terms[:, chosen] - (terms[:, chosen] @ w)[:, None]
            gram = centred * w @ centred.T
            return np.linalg.eigvalsh(gram)[0], t[chosen], stable_inverse(gram) @ (centred * w)

        designs = (design() for _ in range(_CANDIDATE_DESIGNS))
        _, chosen_t, self._solution = max(designs, key=lambda candidate: candidate[0])
        self._noise = basis.points(chosen_t)

    def coefficients(self, g: InnerFunction, x: Array, rng: np.random.Generator) -> Array:
        origin, start = None, 0
        total: Array | float = 0.0
        for count in g.chunks(self.pilot, x, self.basis.dist, 0):
            part = slice(start, start := start + count)
            values = g.on_repeats(x, np.repeat(self._noise[part], len(x), axis=0))
            origin = values[0] if origin is None else origin
            total += np.tensordot(self._solution[:, part], values - origin, axes=1)
        return np.asarray(total)


class Projections:
    """The projection for each inner sample size of one run. Equal sizes share one."""

    def __init__(
        self, options: InnerControls, inner: Distribution, rng: np.random.Generator
    ) -> None:
        self._options, self._inner, self._rng = options, inner, rng
        self._made: dict[tuple[int, int], Projection] = {}

    def sizes(self, inner_samples: int) -> tuple[int, int]:
        """The number of terms and the size of the pilot, without fitting anything."""
        return self._options._sizes(inner_samples, self._inner.dim)

    def __getitem__(self, inner_samples: int) -> Projection | None:
        terms, pilot = sizes = self.sizes(inner_samples)
        if terms and sizes not in self._made:
            basis = LatentBasis(self._inner, terms, self._options.basis, "inner")
            if self._options.fit == "averages":
                self._made[sizes] = Projection(basis, pilot)
            else:
                self._made[sizes] = LeastSquaresProjection(basis, pilot, self._rng)
        return self._made.get(sizes)


def as_inner_controls(value: object) -> InnerControls:
    """Read the `inner_controls` option: None or False, True for the defaults, or the options."""
    if isinstance(value, InnerControls):
        return value
    if value is None or isinstance(value, bool):
        return InnerControls(terms=None if value else 0)
    raise TypeError(f"`inner_controls` must be True or a vrmc.InnerControls(...), not {value!r}.")
