"""Rare events that `rare_event` was not tuned on, with answers from quadrature or convolution.

They are of use only while that stays true: one that guides a change must move to the others.
"""

from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import signal, special, stats

import vrmc
from benchmarks.credit import loss_laws
from benchmarks.hunt.problems import beyond_parabola
from vrmc.core.types import Array, Function
from vrmc.problems.rare_events import RareEvent

_NODES = np.linspace(-9, 9, 361)  # for the mean of a smooth function of a standard normal
_WEIGHTS = special.softmax(-(_NODES**2) / 2)


def _event(score: Function, dist: Any, threshold: float, probability: float) -> RareEvent:
    return RareEvent(score, dist, threshold, float(np.log(probability)))


def beam(margin: float = 0.0) -> RareEvent:
    """A normal dead load and a Gumbel live load exceed a lognormal strength times a modulus."""
    dead, live = stats.norm(20, 3), stats.gumbel_r(15, 4)
    strength, modulus = stats.lognorm(0.12, scale=40), stats.lognorm(0.05, scale=2.5)
    resistances = 40 * 2.5 * np.exp(np.hypot(0.12, 0.05) * _NODES)
    chances = live.sf(margin + resistances[:, None] - (20 + 3 * _NODES))

    def score(x: Array) -> Array:
        return x[:, 0] + x[:, 1] - x[:, 2] * x[:, 3]

    return _event(score, [dead, live, strength, modulus], margin, _WEIGHTS @ chances @ _WEIGHTS)


def three_modes(margin: float = 0.0) -> RareEvent:
    """Any of three independent parabolic limits is passed. Each mixes all of nine inputs."""
    distances, curvatures = np.array([3.8, 4.2, 4.6]), np.array([0.4, 0.0, -0.15])
    rotation = np.linalg.qr(np.sin(np.arange(81.0) ** 2).reshape(9, 9))[0]
    chances = np.vectorize(beyond_parabola)(distances + margin, curvatures, 2)

    def score(z: Array) -> Array:
        y = (z @ rotation).reshape(-1, 3, 3)
        return (y[:, :, 0] - curvatures / 2 * (y[:, :, 1:] ** 2).sum(axis=2) - distances).max(1)

    return _event(score, vrmc.Normal(9), margin, 1 - np.prod(1 - chances))


def student_credit(defaults: int = 60) -> RareEvent:
    """So many of 150 loans default, under a one-factor Student copula."""
    loans, loading, freedom = 150, 0.25, 10
    own, level, shock = np.sqrt(1 - loading**2), stats.t(freedom).isf(0.01), stats.chi2(freedom)
    levels = level * np.sqrt(shock.ppf(special.ndtr(_NODES)) / freedom)
    chances = special.ndtr((loading * _NODES[:, None] - levels) / own)

    def score(x: Array) -> Array:
        latent = loading * x[:, 1:2] + own * x[:, 2:]
        return (latent > level * np.sqrt(x[:, :1] / freedom)).sum(axis=1).astype(float)

    probability = _WEIGHTS @ stats.binom.sf(defaults - 1, loans, chances) @ _WEIGHTS
    return _event(score, [shock, vrmc.Normal(loans + 1)], defaults, probability)


def hedged_credit(loss: int = 150) -> RareEvent:
    """The loss on 90 loans, each with its own mix of two factors. The second hurts or helps."""
    loans = np.arange(90)
    exposures, levels = 1 + 7 * loans % 11, -special.ndtri(0.002 + 0.0002 * loans)
    loadings = np.array([0.3 + 0.1 * np.sin(loans), 0.45 * np.cos(2.4 * loans)])
    own = np.sqrt(1 - (loadings**2).sum(axis=0))
    nodes, weights = _NODES[::4], special.softmax(-(_NODES[::4] ** 2) / 2)
    factors = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    laws = loss_laws(special.ndtr((factors @ loadings - levels) / own), exposures, loss)

    def score(z: Array) -> Array:
        return np.asarray((z[:, :2] @ loadings + own * z[:, 2:] > levels) @ exposures, float)

    return _event(score, vrmc.Normal(92), loss, np.outer(weights, weights).ravel() @ laws[:, -1])


def frailty_credit(loss: int = 60) -> RareEvent:
    """The loss on 160 loans with exponential lives, whose hazard has one of four gamma factors."""
    loans, frailty = np.arange(160), stats.gamma(1.5, scale=1 / 1.5)
    sectors, exposures, hazards = loans % 4, 1 + loans // 4 % 5, 0.008 + 0.0001 * loans
    chances = -np.expm1(-np.outer(frailty.isf(special.ndtr(-_NODES)), hazards))
    laws = [
        _WEIGHTS @ loss_laws(chances[:, sectors == k], exposures[sectors == k], loss)
        for k in range(4)
    ]

    def score(x: Array) -> Array:
        return np.asarray((x[:, 4:] < hazards * x[:, sectors]) @ exposures, float)

    dist = [frailty] * 4 + [stats.expon()] * 160
    return _event(score, dist, loss, reduce(np.convolve, laws)[loss:].sum())


def weibull_claims(total: float = 250.0) -> RareEvent:
    """Eight Weibull claims of shape ½ add up to so much."""
    law, cells = stats.weibull_min(0.5), 2**19
    edges = total * (np.arange(cells) + 0.5) / (cells - 0.5)
    one = -np.diff(law.sf(edges), prepend=1)
    below = reduce(lambda a, b: signal.fftconvolve(a, b)[:cells], [one] * 8)
    return _event(partial(np.sum, axis=1), [law] * 8, total, 1 - below.sum())


def ruin(capital: float = 18.0) -> RareEvent:
    """A normal random walk that drifts down by 0.3 passes the capital within 100 steps."""
    nodes, weights = special.roots_legendre(400)
    x, widths = capital - 50 * (nodes + 1), 50 * weights
    moves = stats.norm.pdf(x - x[:, None] + 0.3) * widths
    masses, chance = stats.norm.pdf(x + 0.3) * widths, special.ndtr(-0.3 - capital)
    for _ in range(99):
        masses, chance = masses @ moves, chance + masses @ special.ndtr(x - 0.3 - capital)
    return _event(lambda z: np.cumsum(z - 0.3, axis=1).max(1), vrmc.Normal(100), capital, chance)


def held_out_events() -> dict[str, RareEvent]:
    """All of them, by name."""
    makers = beam, three_modes, student_credit, hedged_credit, frailty_credit, weibull_claims, ruin
    return {make.__name__.replace("_", "-"): make() for make in makers}
