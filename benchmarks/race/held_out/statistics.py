"""Held-out evidences, powers of tests and means of statistics."""

import numpy as np
from scipy import special, stats

import vrmc
from benchmarks.race.held_out.answers import gauss_legendre, known
from vrmc.core.types import Array
from vrmc.problems.field.gaussian import path_rotations
from vrmc.problems.field.records import FieldIntegral

_STEPS, _DRIFT = 30, -0.2
_DOSES = np.c_[np.ones(12), np.linspace(-1, 1, 12), np.linspace(-1, 1, 12) ** 2]
_RESPONSES = np.array([-0.9, -1.1, -0.3, -0.4, 0.3, 0.1, 0.9, 0.6, 1.2, 0.8, 1.4, 1.0])  # made up
_SUBSTRATE = np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.9, 1.2])
_VELOCITIES = np.array([58.0, 84, 139, 151, 190, 183, 207, 196])  # made up
_GROUP_MEANS = np.array([0, 0.5, 1, 1.6])


def cusum_peak(z: Array) -> Array:
    """The highest point of a random walk of 30 steps that drifts down."""
    return np.maximum(np.cumsum(z + _DRIFT, axis=1).max(axis=1), 0)


def always_ahead(z: Array) -> Array:
    """A symmetric random walk stays positive for 15 steps."""
    return (np.cumsum(z, axis=1).min(axis=1) > 0).astype(float)


def correlation_test(z: Array) -> Array:
    """Eight independent pairs show a sample correlation of over 1/2 in size."""
    x, y = (part - part.mean(axis=1, keepdims=True) for part in (z[:, :8], z[:, 8:]))
    return (4 * (x * y).sum(axis=1) ** 2 > (x * x).sum(axis=1) * (y * y).sum(axis=1)).astype(float)


def wishart_entropy(z: Array) -> Array:
    """The log determinant of the scatter matrix of eight points in the plane."""
    x, y = z[:, :8], z[:, 8:]
    return np.log((x * x).sum(axis=1) * (y * y).sum(axis=1) - (x * y).sum(axis=1) ** 2)


def regression_evidence(z: Array) -> Array:
    """The likelihood, times e¹², of a quadratic regression with an exponential precision."""
    precision = -4 * special.log_ndtr(z[:, 3])
    coefficients = 2 * z[:, :3] / np.sqrt(precision)[:, None]
    squares = np.square(_RESPONSES - coefficients @ _DOSES.T).sum(axis=1)
    return np.exp(12 + 6 * np.log(precision / (2 * np.pi)) - precision * squares / 2)


def enzyme_evidence(u: Array) -> Array:
    """The likelihood, times e³⁵, of a Michaelis-Menten curve, with priors flat on a box."""
    top, half, sd = 100 + 300 * u[:, :1], 0.5 * u[:, 1:2], 2 + 28 * u[:, 2]
    squares = np.square(_VELOCITIES - top * _SUBSTRATE / (half + _SUBSTRATE)).sum(axis=1)
    return np.exp(35 - squares / (2 * sd**2) - 4 * np.log(2 * np.pi * sd**2))


def anova_power(z: Array) -> Array:
    """The F test at 5% tells apart four groups of six."""
    data = z.reshape(-1, 4, 6) + _GROUP_MEANS[:, None]
    means = data.mean(axis=2)
    within = np.square(data - means[:, :, None]).sum(axis=(1, 2)) / 20
    return (6 * means.var(axis=1, ddof=1) / within > special.fdtri(3, 20, 0.95)).astype(float)


def _cusum_peak() -> float:
    steps = np.arange(1, _STEPS + 1)
    ratios = _DRIFT * np.sqrt(steps)
    return ((stats.norm.pdf(ratios) + ratios * special.ndtr(ratios)) / np.sqrt(steps)).sum()


def _enzyme_evidence(nodes: int = 200) -> float:
    """The likelihood is Gaussian in the top velocity, which leaves two inputs to quadrature."""
    (half, across), (sd, along) = gauss_legendre(0, 0.5, nodes), gauss_legendre(2, 30, nodes)
    shapes = _SUBSTRATE / (half[:, None] + _SUBSTRATE)
    norms = np.square(shapes).sum(axis=1, keepdims=True)
    best, width = shapes @ _VELOCITIES[:, None] / norms, sd / np.sqrt(norms)
    squares = np.square(_VELOCITIES - best * shapes).sum(axis=1, keepdims=True)
    inside = special.ndtr((400 - best) / width) - special.ndtr((100 - best) / width)
    peak = np.exp(35 - squares / (2 * sd**2) - 4 * np.log(2 * np.pi * sd**2))
    return across @ (peak * np.sqrt(2 * np.pi) * width * inside) @ along / (300 * 0.5 * 28)


def _anova_power() -> float:
    """The noncentral F law is a Poisson mixture of beta laws."""
    terms, critical = np.arange(80), special.fdtri(3, 20, 0.95)
    tails = special.betainc(10, 1.5 + terms, 20 / (20 + 3 * critical))
    return stats.poisson.pmf(terms, 24 * _GROUP_MEANS.var() / 2) @ tails


def problems() -> list[FieldIntegral]:
    normal, error = vrmc.Normal, 1e-12
    student = stats.multivariate_t(shape=(np.eye(12) + 4 * _DOSES @ _DOSES.T) / 4, df=2)
    return [
        known(cusum_peak, normal(_STEPS), _cusum_peak(), error, "Spitzer's identity",
              path_rotations(_STEPS)),
        known(always_ahead, normal(15), special.comb(30, 15) / 4**15, error,
              "Sparre Andersen's theorem", path_rotations(15)),
        known(correlation_test, normal(16), 2 * stats.t.sf(2**0.5, 6), error, "Student's law"),
        known(wishart_entropy, normal(16), special.digamma([4, 3.5]).sum() + np.log(4), error,
              "Bartlett's decomposition"),
        known(regression_evidence, normal(4), np.exp(12 + student.logpdf(_RESPONSES)), error,
              "a conjugate prior"),
        known(enzyme_evidence, vrmc.Uniform(3), _enzyme_evidence(), error, "quadrature"),
        known(anova_power, normal(24), _anova_power(), error, "the noncentral F law"),
    ]  # fmt: skip
