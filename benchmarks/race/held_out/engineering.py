"""Held-out models of a network and a radio link."""

import numpy as np

import vrmc
from benchmarks.race.held_out.answers import known
from vrmc.core.types import Array
from vrmc.problems.field.records import FieldIntegral

_INTERFERERS, _NOISE, _LEAST_RATIO = np.array([0.06, 0.04, 0.02, 0.015, 0.01, 0.005]), 0.03, 2.0


def bridge_lifetime(u: Array) -> Array:
    """The life of a bridge network of five components with exponential lives."""
    a, b, c, d, e = u.T
    paths = [np.minimum.reduce(path) for path in ((a, d), (b, e), (a, c, e), (b, c, d))]
    return -np.log1p(-np.maximum.reduce(paths))


def radio_outage(u: Array) -> Array:
    """Two combined antennas get too little signal against six interferers, in Rayleigh fading."""
    gains = -np.log1p(-u)
    ratio = (gains[:, 0] + gains[:, 1]) / (_NOISE + gains[:, 2:] @ _INTERFERERS)
    return (ratio < _LEAST_RATIO).astype(float)


def _radio_outage() -> float:
    """The signal exceeds t with chance (1 + t) exp(-t), whose mean a Laplace transform gives."""
    noise, others = _LEAST_RATIO * _NOISE, _LEAST_RATIO * _INTERFERERS
    return 1 - np.exp(-noise) / np.prod(1 + others) * (1 + noise + (others / (1 + others)).sum())


def problems() -> list[FieldIntegral]:
    cube, error = vrmc.Uniform, 1e-12
    return [
        known(bridge_lifetime, cube(5), 49 / 60, error, "the reliability polynomial"),
        known(radio_outage, cube(8), _radio_outage(), error, "closed form"),
    ]
