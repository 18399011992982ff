"""A stochastic differential equation, and the levels that it offers (chapter 12)."""

from numpy.typing import ArrayLike

from vrmc.core.arguments import as_choice, as_count, as_finite_array, as_positive
from vrmc.core.types import Function
from vrmc.methods.sde.coefficients import Coefficients
from vrmc.methods.sde.levels import MAX_PATH_VALUES, PathLevels
from vrmc.methods.sde.schemes import SCHEMES, require_commutative_noise


class SDE:
    """The equation dX = drift(X, t) dt + diffusion(X, t) dW, for `multilevel`. See chapter 12.

    Parameters
    ----------
    drift, diffusion : callable
        Functions of the states x and the time t. The states have shape (n,) if `x0` is a number,
        and (n, p) if it has p entries. `drift` returns that shape, or a constant. If `diffusion`
        does too, each entry of the state has a Brownian motion of its own. To mix m independent
        motions it returns one more axis: (n, m) or (n, p, m), where the first may have length 1.
    x0 : float or array_like
        The state at time 0.
    horizon : float
        The last time, T.

    References
    ----------
    Giles (2015), "Multilevel Monte Carlo methods", Acta Numerica 24.

    Examples
    --------
    A call on geometric Brownian motion, which is worth 10.45 by Black and Scholes's formula:

    >>> import numpy as np, vrmc
    >>> share = vrmc.SDE(lambda x, t: 0.05 * x, lambda x, t: 0.2 * x, x0=100)
    >>> def call(paths):
    ...     return np.exp(-0.05) * np.maximum(paths[:, -1] - 100, 0)
    >>> est = vrmc.multilevel(share.levels(call, scheme="milstein"), atol=0.02, rng=1)
    >>> abs(est.value - 10.45) < 0.04
    True
    """

    def __init__(
        self, drift: Function, diffusion: Function, x0: ArrayLike, horizon: float = 1.0
    ) -> None:
        start = as_finite_array(x0, "x0")
        if start.ndim > 1 or not start.size:
            raise ValueError(f"`x0` must be a number or a vector, not shape {start.shape}.")
        self._equation = Coefficients.of(drift, diffusion, start, as_positive(horizon, "horizon"))

    def levels(self, payoff: Function, scheme: str = "euler", *, steps: int = 1) -> PathLevels:
        """The approximations of E payoff(X) with ``steps * 2**level`` time steps.

        Pass the result to `multilevel`, which then builds the paths from scrambled nets by a
        Brownian bridge, and counts its budget in time steps. If a short trial shows that it pays,
        as it does for an average over time, each fine path gets an antithetic twin, and a sample
        then costs double. With a tolerance, once the bias that remains has a clear sign, the
        estimate is moved by half the bound on it, which halves that bound.

        The result can also be called as ``sampler(level, size, rng)``, for the fine and coarse
        payoffs of independent paths.

        Parameters
        ----------
        payoff : callable
            Takes whole paths at equally spaced times from 0 to `horizon`, with shape
            (n, times) or (n, times, p), and returns shape (n,) or, for k outputs, (n, k). The
            number of times depends on the level.
        scheme : {"euler", "milstein"}
            Milstein's scheme has strong order 1 where Euler's has ½, so its corrections vary far
            less. It needs no derivative, but several Brownian motions must commute, as they do
            if each entry of the state has its own and its diffusion depends on no other entry.
        steps : int
            The time steps of level 0. Raise it if a long step makes the scheme unstable.
        """
        if not callable(payoff):
            raise TypeError(f"`payoff` must be a function of the paths, not {payoff!r}.")
        if as_choice(scheme, "scheme", SCHEMES) == "milstein":
            require_commutative_noise(self._equation)
        most = max(1, MAX_PATH_VALUES // (4 * self._equation.width))
        return PathLevels(self._equation, payoff, scheme, as_count(steps, "steps", most=most))

    def __repr__(self) -> str:
        equation = self._equation
        return (
            f"<SDE in {equation.start.size} variable(s), with {equation.motions} Brownian "
            f"motion(s), up to time {equation.horizon:g}>"
        )
