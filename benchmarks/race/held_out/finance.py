"""Held-out prices and risks. Paths are built in time order, and correlations by Cholesky."""

import numpy as np
from scipy import special, stats

import vrmc
from benchmarks.race.held_out.answers import gauss_legendre, known
from vrmc.core.types import Array
from vrmc.problems.field.gaussian import path_rotations, principal
from vrmc.problems.field.records import FieldIntegral

_MONTHS, _MEMORY, _SHOCK, _FIRST_FACTOR = 24, 0.9, 0.06, 0.2
_FUTURES, _VOLS = np.array([2 / 3 * 98, 1 / 3 * 104, 80]), np.array([0.36, 0.31, 0.33])
_FUTURES_ROOT = _VOLS[:, None] * np.linalg.cholesky(
    [[1, 0.75, 0.85], [0.75, 1, 0.8], [0.85, 0.8, 1]]
)
_QUARTERS, _NOTE_DRIFT, _NOTE_SD = np.arange(1, 13), (0.03 - 0.25**2 / 2) / 4, 0.25 / 2
_NOTE_DISCOUNTS = np.exp(-0.03 * _QUARTERS / 4)
_REDEMPTIONS = (1 + 0.02 * _QUARTERS) * _NOTE_DISCOUNTS
_DEFAULT_LEVELS, _ASSET_CORRELATION = special.ndtri(np.linspace(0.02, 0.12, 40)), 0.3
_DATES, _FX_VOL = np.arange(1, 49) / 12, 0.12
_DEFAULT_LOSSES = 0.6 * np.exp(-0.03 * _DATES) * -np.diff(np.exp(-0.02 * np.r_[0, _DATES]))


def quadratic_rate_bond(z: Array) -> Array:
    """A bond, when the monthly rate is the square of an autoregressive factor."""
    factor, total = np.full(len(z), _FIRST_FACTOR), np.zeros(len(z))
    for shock in z.T:
        factor = _MEMORY * factor + _SHOCK * shock
        total += factor**2
    return np.exp(-total)


def crack_spread(z: Array) -> Array:
    """A one-year call struck at 22 on the 3:2:1 spread of petrol and diesel over crude."""
    prices = _FUTURES * np.exp(z @ _FUTURES_ROOT.T - _VOLS**2 / 2)
    return np.exp(-0.03) * np.maximum(prices[:, 0] + prices[:, 1] - prices[:, 2] - 22, 0)


def autocallable(z: Array) -> Array:
    """A three-year note, redeemed with 2% a quarter once the share ends one above its start.

    If that never happens it repays par, or the share's value if that is below 70%.
    """
    path = np.cumsum(_NOTE_DRIFT + _NOTE_SD * z, axis=1)
    above, last = path >= 0, np.exp(path[:, -1])
    at_maturity = _NOTE_DISCOUNTS[-1] * np.where(last < 0.7, last, 1)
    return np.where(above.any(axis=1), _REDEMPTIONS[above.argmax(axis=1)], at_maturity)


def tranche_loss(z: Array) -> Array:
    """The share lost of the 7% to 15% tranche of 40 loans, under a one-factor Gaussian copula."""
    assets = _ASSET_CORRELATION**0.5 * z[:, :1] + (1 - _ASSET_CORRELATION) ** 0.5 * z[:, 1:]
    return _tranche((assets < _DEFAULT_LEVELS).sum(axis=1))


def forward_cva(z: Array) -> Array:
    """The credit valuation adjustment of a four-year currency forward, on monthly exposures."""
    forward = np.exp(_FX_VOL / 12**0.5 * np.cumsum(z, axis=1) - _FX_VOL**2 * _DATES / 2)
    value = 100 * (forward - 1.05) * np.exp(-0.03 * (4 - _DATES))
    return np.maximum(value, 0) @ _DEFAULT_LOSSES


def _tranche(defaults: Array) -> Array:
    return np.clip((0.6 * defaults / 40 - 0.07) / 0.08, 0, 1)


def _black_put(forward: Array | float, strike: Array | float, sd: Array | float) -> Array:
    d = np.log(strike / forward) / sd + sd / 2
    return strike * special.ndtr(d) - forward * special.ndtr(d - sd)


def _quadratic_rate_bond() -> float:
    months = np.arange(1, _MONTHS + 1)
    mean = _FIRST_FACTOR * _MEMORY**months
    root = _SHOCK * np.tril(_MEMORY ** np.subtract.outer(months, months))
    matrix = np.eye(_MONTHS) + 2 * root @ root.T
    return np.exp(-mean @ np.linalg.solve(matrix, mean)) / np.sqrt(np.linalg.det(matrix))


def _crack_spread(nodes: int = 200) -> float:
    """Given the two products, it is a put on crude."""
    x, weights = gauss_legendre(-9, 9, nodes)
    weights = weights * stats.norm.pdf(x)
    z, sd = np.stack(np.meshgrid(x, x), axis=-1), _FUTURES_ROOT[2, 2]
    prices = _FUTURES * np.exp(z @ _FUTURES_ROOT[:, :2].T - _VOLS**2 / 2)
    strike = np.maximum(prices[..., 0] + prices[..., 1] - 22, 1e-300)
    puts = _black_put(prices[..., 2] * np.exp(sd**2 / 2), strike, sd)
    return float(np.exp(-0.03) * weights @ puts @ weights)


def _autocallable(nodes: int = 100) -> float:
    """Carry forward the law of the log price among the notes that are not yet redeemed."""
    low, high = gauss_legendre(-4, np.log(0.7), nodes), gauss_legendre(np.log(0.7), 0, nodes)
    grid, weights = np.concatenate([low, high], axis=1)
    x, mass, value = np.zeros(1), np.ones(1), 0.0
    for redemption in _REDEMPTIONS:
        value += redemption * mass @ special.ndtr((x + _NOTE_DRIFT) / _NOTE_SD)
        x, mass = grid, weights * (stats.norm.pdf(grid[:, None], x + _NOTE_DRIFT, _NOTE_SD) @ mass)
    return value + _NOTE_DISCOUNTS[-1] * mass @ np.where(x < np.log(0.7), np.exp(x), 1)


def _tranche_loss(nodes: int = 200) -> float:
    """Given the factor, add the loans one by one to the law of the number of defaults."""
    factor, weights = gauss_legendre(-9, 9, nodes)
    law = np.zeros((41, nodes))
    law[0] = weights * stats.norm.pdf(factor)
    for level in _DEFAULT_LEVELS:
        p = special.ndtr(
            (level - _ASSET_CORRELATION**0.5 * factor) / (1 - _ASSET_CORRELATION) ** 0.5
        )
        law = (1 - p) * law + p * np.roll(law, 1, axis=0)
    return float(_tranche(np.arange(41.0)) @ law.sum(axis=1))


def _forward_cva() -> float:
    calls = _black_put(1.05, 1.0, _FX_VOL * np.sqrt(_DATES))  # by put-call symmetry
    return float(100 * (calls * np.exp(-0.03 * (4 - _DATES))) @ _DEFAULT_LOSSES)


def problems() -> list[FieldIntegral]:
    normal, error = vrmc.Normal, 1e-12
    return [
        known(quadratic_rate_bond, normal(_MONTHS), _quadratic_rate_bond(), error,
              "a Gaussian integral", path_rotations(_MONTHS)),
        known(crack_spread, normal(3), _crack_spread(), 1e-11, "Black's formula and quadrature",
              {"pca": principal(_FUTURES_ROOT)}),
        known(autocallable, normal(12), _autocallable(), error, "transfer-matrix quadrature",
              path_rotations(12)),
        known(tranche_loss, normal(41), _tranche_loss(), error, "recursion and quadrature"),
        known(forward_cva, normal(48), _forward_cva(), error, "Black's formula",
              path_rotations(48)),
    ]  # fmt: skip
