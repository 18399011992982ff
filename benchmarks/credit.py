"""The exact law of a portfolio's loss, and a portfolio that `rare_event` was tuned on."""

from functools import reduce

import numpy as np
from scipy import special

import vrmc
from vrmc.core.types import Array, IntArray
from vrmc.problems.rare_events import RareEvent


def loss_laws(chances: Array, exposures: IntArray, cap: int) -> Array:
    """The law of min(loss, cap), for each row of independent chances of default."""
    laws = np.tile(np.eye(1, cap + 1), (len(chances), 1))
    for exposure, chance in zip(exposures, chances.T, strict=True):
        moved = chance[:, None] * laws
        laws -= moved
        laws[:, exposure:] += moved[:, :-exposure]
        laws[:, -1] += moved[:, -exposure:].sum(axis=1)
    return laws


def sector_credit(loss: int = 60) -> RareEvent:
    """The loss on 120 unequal loans, in three sectors with a factor each."""
    loans, nodes = np.arange(120), np.linspace(-9, 9, 361)
    sectors, exposures = loans // 40, 1 + loans % 4
    loadings, levels = 0.35 + 0.05 * sectors, -special.ndtri(0.005 * (1 + loans % 3))
    own, weights = np.sqrt(1 - loadings**2), special.softmax(-(nodes**2) / 2)
    chances = special.ndtr((np.outer(nodes, loadings) - levels) / own)
    laws = [
        weights @ loss_laws(chances[:, sectors == k], exposures[sectors == k], loss)
        for k in range(3)
    ]

    def score(z: Array) -> Array:
        return np.asarray((loadings * z[:, sectors] + own * z[:, 3:] > levels) @ exposures, float)

    probability = reduce(np.convolve, laws)[loss:].sum()
    return RareEvent(score, vrmc.Normal(123), loss, float(np.log(probability)))
