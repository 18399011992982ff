"""Held-out models of a network, a well and a radio link."""

import numpy as np

import vrmc
from benchmarks.race.held_out.answers import gauss_legendre, known
from vrmc.core.types import Array
from vrmc.problems.field.records import FieldIntegral

_LOWS = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
_HIGHS = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
_INTERFERERS, _NOISE, _LEAST_RATIO = np.array([0.06, 0.04, 0.02, 0.015, 0.01, 0.005]), 0.03, 2.0


def bridge_lifetime(u: Array) -> Array:
    """The life of a bridge network of five components with exponential lives."""
    a, b, c, d, e = u.T
    paths = [np.minimum.reduce(path) for path in ((a, d), (b, e), (a, c, e), (b, c, d))]
    return -np.log1p(-np.maximum.reduce(paths))


def borehole(u: Array) -> Array:
    """The flow of water between two aquifers through a borehole, with eight uniform inputs."""
    radius, reach, upper, head, lower, foot, length, conductivity = (_LOWS + (_HIGHS - _LOWS) * u).T
    log = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (log * radius**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (head - foot) / (log * resistance)


def radio_outage(u: Array) -> Array:
    """Two combined antennas get too little signal against six interferers, in Rayleigh fading."""
    gains = -np.log1p(-u)
    ratio = (gains[:, 0] + gains[:, 1]) / (_NOISE + gains[:, 2:] @ _INTERFERERS)
    return (ratio < _LEAST_RATIO).astype(float)


def _borehole(extra: int = 0) -> float:
    """A product rule. The flow is linear in the heads, and smooth in the logarithm of the reach."""
    rules = [gauss_legendre(0, 1, nodes + extra) for nodes in (8, 1, 3, 1, 7, 1, 6, 4)]
    logs, weights = gauss_legendre(np.log(_LOWS[1]), np.log(_HIGHS[1]), 20 + extra)
    span = _HIGHS[1] - _LOWS[1]
    rules[1] = (np.exp(logs) - _LOWS[1]) / span, weights * np.exp(logs) / span
    points, shares = (
        np.stack(np.meshgrid(*axes), -1).reshape(-1, 8) for axes in zip(*rules, strict=True)
    )
    return float(borehole(points) @ shares.prod(axis=1))


def _radio_outage() -> float:
    """The signal exceeds t with chance (1 + t) exp(-t), whose mean a Laplace transform gives."""
    noise, others = _LEAST_RATIO * _NOISE, _LEAST_RATIO * _INTERFERERS
    return 1 - np.exp(-noise) / np.prod(1 + others) * (1 + noise + (others / (1 + others)).sum())


def problems() -> list[FieldIntegral]:
    cube, error = vrmc.Uniform, 1e-12
    return [
        known(bridge_lifetime, cube(5), 49 / 60, error, "the reliability polynomial"),
        known(borehole, cube(8), _borehole(), 1e-8, "a product Gauss rule"),
        known(radio_outage, cube(8), _radio_outage(), error, "closed form"),
    ]
