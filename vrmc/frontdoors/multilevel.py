"""`multilevel`: the limit of a hierarchy of approximations."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil

from vrmc.core.arguments import as_count, as_positive
from vrmc.core.estimate import Estimate
from vrmc.core.limits import MAX_EVALUATIONS
from vrmc.core.runner import Runner
from vrmc.core.types import Function, Seed, Workers
from vrmc.methods.multilevel.estimator import Multilevel
from vrmc.methods.multilevel.hierarchy import MAX_LEVEL, Hierarchy, as_sample_sizes
from vrmc.methods.multilevel.rounds import DEFAULT_BUDGET, DEFAULT_CAP
from vrmc.methods.multilevel.user_levels import UserLevels
from vrmc.methods.sde.levels import PathLevels
from vrmc.methods.sde.net_levels import NetLevels


def multilevel(
    sampler: Function,
    *,
    n: int | float | None = None,
    atol: float | None = None,
    rtol: float | None = None,
    cost: Callable[[int], float] | None = None,
    samples: Sequence[int] | None = None,
    max_level: int = 20,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the limit of E P_l, for approximations P₀, P₁, ... of rising accuracy and cost.

    It chooses the levels and their sample sizes. The bias left over is extrapolated from the
    corrections, on the assumption that it at best halves from level to level. See chapter 12.

    Parameters
    ----------
    sampler : callable
        ``sampler(level, size, rng)`` returns a tuple ``(fine, coarse)`` of two arrays of shape
        (size,), or (size, k) for k outputs: samples of P_level and of P_(level−1), made from the
        same random numbers, all of which come from `rng`. On level 0 `coarse` is ignored, and
        may be left out. For a stochastic differential equation, `SDE.levels` writes the sampler.
    n : int, optional
        The budget, in the units of `cost`; 2²⁰ by default. With a tolerance it is the cap, 10⁹
        by default.
    atol, rtol : float, optional
        Stop once the half-width of the 95% interval, bias included, is at most `atol`, or at
        most `rtol` times the value.
    cost : callable, optional
        The work of one sample on a level, such as its time steps, rounded up to a whole
        number. By default 2**level, or the time steps of an `SDE`. Batches of a hand-written
        sampler are sized as if a sample kept this many numbers.
    samples : sequence of int, optional
        The size of each level, set by hand. The paths of an `SDE` are then independent.
    max_level : int
        The finest level that may be chosen, from 2 to 40.
    rng, workers, progress
        As for `integrate`. The result does not depend on `workers`.

    Returns
    -------
    Estimate
        With the allowance for bias in `bias`, and the work in `n_evals`.
        ``diagnostics["levels"]`` prints and plots each level's mean, variance and cost. For an
        `SDE` under a tolerance, a bias whose sign is clear is halved by moving the value that
        way, so the value may differ from the sum of the levels.

    Warns
    -----
    ReliabilityWarning
        If the error bar is in doubt, the bias is not shrinking or the tolerance was missed.

    References
    ----------
    Giles (2008), "Multilevel Monte Carlo path simulation", Operations Research 56.

    Examples
    --------
    Euler's scheme with 2**level steps for dS = S dt + 0.2 S dW, whose mean at time 1 is e:

    >>> import vrmc
    >>> def euler(level, size, rng):
    ...     dt = 2.0**-level
    ...     moves = dt + 0.2 * dt**0.5 * rng.standard_normal((2**level, size))
    ...     fine = (1 + moves).prod(axis=0)
    ...     return fine, (1 + moves[::2] + moves[1::2]).prod(axis=0) if level else None
    >>> round(vrmc.multilevel(euler, atol=0.005, rng=1).value, 1)
    2.7
    """
    if not callable(sampler):
        raise TypeError(
            f"`sampler` must be a function or an SDE's `.levels(payoff)`, not {sampler!r}."
        )
    if cost is not None and not callable(cost):
        raise TypeError(f"`cost` must be a function of the level, not {cost!r}.")
    work = partial(_whole_cost, cost or (sampler.cost if isinstance(sampler, PathLevels) else None))
    top = as_count(max_level, "max_level", least=2, most=MAX_LEVEL)
    sizes = as_sample_sizes(samples, "samples")
    runner = Runner(
        n=MAX_EVALUATIONS if n is None and sizes else n,
        atol=atol,
        rtol=rtol,
        rng=rng,
        workers=workers,
        progress=progress,
        default_budget=DEFAULT_BUDGET,
        default_cap=DEFAULT_CAP,
    )
    with runner:
        levels: Hierarchy = UserLevels(sampler, work, top)
        if isinstance(sampler, PathLevels) and not sizes:
            levels = NetLevels(sampler, work, top, runner)
        estimate = runner.estimate(Multilevel(levels, runner, sizes))
        return runner.finish(estimate, "multilevel on nets" if levels.nets else "multilevel")


def _whole_cost(cost: Callable[[int], float] | None, level: int) -> int:
    return 1 << level if cost is None else ceil(as_positive(cost(level), f"cost({level})"))
