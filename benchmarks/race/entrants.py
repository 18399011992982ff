"""vrmc and its peers, each as a function of a seed.

A peer is given the problem on the unit cube, through the quickest quantile function that we
know. Where a setting helps on some problems and hurts on others, it enters once with each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import qmcpy
import vegas
from scipy import integrate, special, stats

import vrmc
from benchmarks.race.scores import EVALUATIONS, Estimator, Result
from vrmc.core.types import Array
from vrmc.problems.integrals import Integral


def ours(problem: Integral, method: Any = "auto", **options: Any) -> Estimator:
    def run(seed: int) -> Result:
        settings = {"n": EVALUATIONS, "method": method, "rng": seed, **options}
        estimate = vrmc.integrate(problem.f, problem.dist, **settings)
        return estimate.value, estimate.n_evals, *estimate.confidence_interval()

    return run


def qmcpy_nets(problem: Integral, **budget: Any) -> dict[str, Estimator]:
    """One net of the whole budget: ordinary, or interlaced, which suits very smooth functions."""
    return {
        f"QMCPy CubQMCNetG, order {k}": partial(qmcpy_net, problem, k, **budget) for k in (1, 2)
    }


def qmcpy_net(problem: Integral, order: int, seed: int, **budget: Any) -> Result:
    points = partial(qmcpy.DigitalNetB2, alpha=order)
    return _qmcpy(problem, qmcpy.CubQMCNetG, points, seed, **budget)


def qmcpy_lattice(problem: Integral, **budget: Any) -> dict[str, Estimator]:
    run = partial(_qmcpy, problem, qmcpy.CubQMCLatticeG, qmcpy.Lattice, **budget)
    return {"QMCPy CubQMCLatticeG": run}


def qmcpy_solution(
    rule: Any, integrand: Any, n: int = EVALUATIONS, rtol: float | None = None, **options: Any
) -> Result:
    """Spend `n` in one step, which spares QMCPy its doubling; or, given `rtol`, at most `n`."""
    if rtol is None:
        options |= {"abs_tol": 1e100, "n_init": n, "n_limit": 2 * n}
    else:
        options |= {"abs_tol": 0, "rel_tol": rtol, "n_limit": n}
    # The returned solution adds and subtracts the tolerance, which rounds it; `muhat` is intact.
    _, data = rule(integrand, **options).integrate()
    return _result(float(data.muhat), int(data.n_total), float(data.bounds_half_width))


def _qmcpy(problem: Integral, rule: Any, points: Callable, seed: int, **budget: Any) -> Result:
    cube = qmcpy.Uniform(points(problem.dist.dim, seed=seed))
    return qmcpy_solution(rule, qmcpy.CustomFun(cube, partial(_on_cube, problem)), **budget)


def qmc_quad(problem: Integral, n: int = EVALUATIONS) -> dict[str, Estimator]:
    """Sobol' points in eight nets, the default, and in two, the fewest with an error bar."""
    return {f"qmc_quad, {nets} nets": partial(_qmc_quad, problem, n, nets) for nets in (8, 2)}


def _qmc_quad(problem: Integral, n: int, nets: int, seed: int) -> Result:
    d = problem.dist.dim
    result = integrate.qmc_quad(
        lambda u: _on_cube(problem, np.atleast_2d(u.T)),
        np.zeros(d),
        np.ones(d),
        n_estimates=nets,
        n_points=n // nets,
        qrng=stats.qmc.Sobol(d, rng=seed),
    )
    return _result(result.integral, n, special.stdtrit(nets - 1, 0.975) * result.standard_error)


def vegas_plus(problem: Integral, n: int = EVALUATIONS) -> dict[str, Estimator]:
    """A quarter or a half of the budget trains the map, which is then frozen: there is no bias."""
    return {f"vegas, {k} training rounds": partial(_vegas, problem, n, k) for k in (4, 8)}


def _vegas(problem: Integral, n: int, rounds: int, seed: int) -> Result:
    sizes = []

    @vegas.lbatchintegrand
    def f(u: Array) -> Array:
        sizes.append(len(u))
        return _on_cube(problem, np.asarray(u))

    random = np.random.default_rng(seed).random
    integrator = vegas.Integrator(problem.dist.dim * [(0, 1)], ran_array_generator=random)
    integrator(f, nitn=rounds, neval=n // 16)
    result = integrator(f, nitn=1, neval=n - rounds * n // 16, alpha=0)
    return _result(result.mean, sum(sizes), 1.96 * result.sdev)


def plain_numpy(problem: Integral, n: int = EVALUATIONS) -> dict[str, Estimator]:
    """Independent points of a standard normal or uniform law, in batches that stay in cache."""

    def run(seed: int) -> Result:
        rng, batch = np.random.default_rng(seed), min(n, 4096)
        draw: Any = rng.standard_normal if isinstance(problem.dist, vrmc.Normal) else rng.random
        y = np.concatenate([problem.f(draw((batch, problem.dist.dim))) for _ in range(n // batch)])
        return _result(y.mean(), n, 1.96 * y.std(ddof=1) / np.sqrt(n))

    return {"NumPy": run}


def _result(value: float, evaluations: int, half_width: float) -> Result:
    return value, evaluations, value - half_width, value + half_width


def _on_cube(problem: Integral, u: Array) -> Array:
    return problem.f(problem.dist._from_random_uniform(u))
