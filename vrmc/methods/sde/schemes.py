"""One step of dX = a dt + b dW, by Euler's scheme or by Milstein's (chapter 12).

References
----------
Kloeden and Platen (1992), Numerical Solution of Stochastic Differential Equations.
Giles (2008), "Improved multilevel Monte Carlo convergence using the Milstein scheme".
"""

from collections.abc import Callable

import numpy as np

from vrmc.core.types import Array
from vrmc.methods.sde.coefficients import Coefficients

Step = Callable[[Array, float, Array], Array]  # from x, t and ΔW to the next x


def euler(sde: Coefficients, dt: Array) -> Step:
    """The step of length `dt`, which is one number or has a row for each path."""
    a, b, times = sde.a, sde.b, sde.times
    return lambda x, t, dw: x + a(x, t) * dt + times(b(x, t), dw)


def milstein(sde: Coefficients, dt: Array) -> Step:
    """Euler's step plus ½ Σ (b_j · ∇) b_k (ΔW_j ΔW_k − δ_jk Δt), for the columns b_j of b.

    The derivative along b_j is a difference over √Δt, which keeps the strong order of 1.
    """
    root, scale = np.asarray(dt**0.5), np.asarray(dt**-0.5 / 2)

    def with_own_motions(x: Array, t: float, dw: Array) -> Array:
        b = sde.b(x, t)
        change = sde.diffusion(x + b * root, t) - b
        return x + sde.a(x, t) * dt + b * dw + change * ((dw * dw - dt) * scale)

    def with_mixed_motions(x: Array, t: float, dw: Array) -> Array:
        b = sde.b(x, t)
        moved = x + sde.a(x, t) * dt + sde.times(b, dw)
        for j in range(sde.motions):
            products = dw * dw[:, j, None]
            products[:, j] -= dt.ravel()
            moved += sde.times(sde.diffusion(x + b[..., j] * root, t) - b, products) * scale
        return moved

    return with_mixed_motions if sde.mixes else with_own_motions


SCHEMES = {"euler": euler, "milstein": milstein}

_PROBE_PATHS, _PROBE_STEPS = 16, 8  # enough states to show whether a scheme fits
# A central difference over this share of the noise is good to about ten digits.
_DIFFERENCE, _AGREEMENT = 1e-5, 1e-5


def require_commutative_noise(sde: Coefficients) -> None:
    """Refuse unless (b_j · ∇) b_k = (b_k · ∇) b_j, without which Milstein needs Lévy areas.

    The identity is bilinear, so it is tried on two mixtures of the columns, along a few paths.
    These are always the same, and have no part in any estimate.
    """
    if sde.motions == 1:
        return
    rng, dt = np.random.default_rng(0), sde.horizon / _PROBE_STEPS
    x = np.zeros((_PROBE_PATHS, *sde.start.shape)) + sde.start

    def derivative(t: float, along: Array, of: Array) -> Array:
        move = _DIFFERENCE * sde.times(sde.b(x, t), along)
        return sde.times(sde.b(x + move, t) - sde.b(x - move, t), of) / (2 * _DIFFERENCE)

    with np.errstate(all="ignore"):
        for t in (np.arange(_PROBE_STEPS) * dt).tolist():
            u, v = dt**0.5 * rng.standard_normal((2, _PROBE_PATHS, sde.motions))
            one, other = derivative(t, u, v), derivative(t, v, u)
            scale = np.abs(one) + np.abs(other) + np.abs(sde.times(sde.b(x, t), u))
            if np.any(np.abs(one - other) > _AGREEMENT * scale.max(axis=0)):
                raise ValueError(
                    'scheme="milstein" needs commutative noise, but here one Brownian motion '
                    "moves a variable that the diffusion of another depends on, as in a "
                    'stochastic volatility model. Use scheme="euler".'
                )
            x = euler(sde, np.array(dt))(x, t, u)
