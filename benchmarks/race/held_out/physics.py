"""A held-out path integral and cross section."""

import numpy as np
from scipy import stats

import vrmc
from benchmarks.race.held_out.answers import gauss_legendre, known
from vrmc.core.types import Array
from vrmc.problems.field.gaussian import path_rotations
from vrmc.problems.field.records import FieldIntegral

_SLICES, _TIME_STEP = 64, 2 / 64
_ENERGY, _Z_MASS, _Z_WIDTH = 1960.0, 91.19, 2.495  # GeV
_LIGHTEST, _HEAVIEST, _LEAST_PT = 66.0, 116.0, 25.0
_LOG_LEAST_FRACTION = 2 * np.log(_LIGHTEST / _ENERGY)


def anharmonic_oscillator(z: Array) -> Array:
    """The Feynman-Kac weight of a Brownian path from 0 in a quartic well, up to time 2."""
    path = _TIME_STEP**0.5 * np.cumsum(z, axis=1)
    return np.exp(-_TIME_STEP * _potential(path).sum(axis=1))


def drell_yan(u: Array) -> Array:
    """Lepton pairs at the Z peak: toy partons, with cuts on mass and transverse momentum.

    The inputs are the logarithms of two momentum fractions, and the cosine of the decay angle.
    """
    fractions, cosine = np.exp(_LOG_LEAST_FRACTION * u[:, :2]), 2 * u[:, 2] - 1
    mass = _ENERGY * np.sqrt(fractions[:, 0] * fractions[:, 1])
    passes = (
        (mass > _LIGHTEST) & (mass < _HEAVIEST) & (mass / 2 * np.sqrt(1 - cosine**2) > _LEAST_PT)
    )
    rate = _partons(fractions[:, 0]) * _partons(fractions[:, 1]) * _resonance(mass)
    return 2 * _LOG_LEAST_FRACTION**2 * rate * (1 + cosine**2) * passes


def _potential(x: Array) -> Array:
    square = x * x
    return square / 2 + square * square / 4


def _partons(fraction: Array) -> Array:
    return 2 * np.sqrt(fraction) * (1 - fraction) ** 3


def _resonance(mass: Array) -> Array:
    return 100 * mass**2 / ((mass**2 - _Z_MASS**2) ** 2 + (_Z_MASS * _Z_WIDTH) ** 2)


def _anharmonic_oscillator(nodes: int = 301) -> float:
    x, spacing = np.linspace(-7, 7, nodes, retstep=True)
    weights = spacing * np.exp(-_TIME_STEP * _potential(x))
    kernel = stats.norm.pdf(x[:, None], x, _TIME_STEP**0.5)
    mass = weights * stats.norm.pdf(x, 0, _TIME_STEP**0.5)
    for _ in range(_SLICES - 1):
        mass = weights * (kernel @ mass)
    return mass.sum()


def _drell_yan(nodes: int = 400) -> float:
    """In mass and rapidity the cuts are limits of integration, and the angle is in closed form."""
    (mass, across), (t, along) = (
        gauss_legendre(_LIGHTEST, _HEAVIEST, nodes),
        gauss_legendre(-1, 1, nodes),
    )
    reach = np.log(_ENERGY / mass)
    first, second = (np.exp(np.outer(reach, sign * t - 1)) for sign in (1, -1))
    luminosity = reach * ((_partons(first) * _partons(second)) @ along)
    cosine = np.sqrt(1 - (2 * _LEAST_PT / mass) ** 2)
    return float(across @ (2 / mass * luminosity * _resonance(mass) * 2 * (cosine + cosine**3 / 3)))


def problems() -> list[FieldIntegral]:
    return [
        known(anharmonic_oscillator, vrmc.Normal(_SLICES), _anharmonic_oscillator(), 1e-12,
              "transfer-matrix quadrature", path_rotations(_SLICES)),
        known(drell_yan, vrmc.Uniform(3), _drell_yan(), 1e-11, "quadrature"),
    ]  # fmt: skip
