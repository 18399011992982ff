"""`SDE.levels` against a hand-written sampler on five options, and against QMCPy on the Asian.

Part of ``make bench``. ``python -m benchmarks.multilevel`` takes about two minutes on one core.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import qmcpy

import vrmc
from benchmarks.options import Option
from benchmarks.reporting import machine, markdown_table, publish

RUNS, ASIAN_RUNS = 10, 100
QMCPY_RUNS = {
    8: ASIAN_RUNS,
    32: 20,
}  # for each number of nets; the second is slow, and no close race
TOLERANCES = {"european": 0.02, "asian": 0.02, "lookback": 0.3, "digital": 0.01, "barrier": 0.6}
OUR_TOLERANCES, QMCPY_TOLERANCES = (0.05, 0.03, 0.01, 0.003), (0.03, 0.01, 0.005)


class Outcome(NamedTuple):
    seconds: float
    error: float
    results: list[Any]


def measure(run: Callable[[int], Any], exact: float, runs: int) -> Outcome:
    start = time.process_time()
    results = [run(seed) for seed in range(runs)]
    seconds = (time.process_time() - start) / runs
    return Outcome(seconds, np.sqrt(np.mean([(float(r) - exact) ** 2 for r in results])), results)


def by_vrmc(sampler: Any, atol: float, seed: int) -> vrmc.Estimate:
    return vrmc.multilevel(sampler, atol=atol, rng=seed)


def by_qmcpy(option: Option, nets: int, atol: float, seed: int) -> float:
    integrand = qmcpy.FinancialOption(
        qmcpy.DigitalNetB2(seed=seed, replications=nets),
        volatility=option.volatility,
        start_price=option.spot,
        strike_price=option.strike,
        interest_rate=option.rate,
    )
    return float(qmcpy.CubMLQMC(integrand, abs_tol=atol).integrate()[0])


def levels_of(option: Option, scheme: str) -> Any:
    return vrmc.SDE(option.drift, option.diffusion, option.spot).levels(option.payoff, scheme)


def option_rows(kind: str, atol: float) -> list[list[str]]:
    option = Option(kind)
    exact = option.exact
    samplers = {
        "by hand, Euler": option.by_hand,
        "SDE, Euler": levels_of(option, "euler"),
        "SDE, Milstein": levels_of(option, "milstein"),
    }
    outcomes = [measure(partial(by_vrmc, s, atol), exact, RUNS) for s in samplers.values()]
    rows = []
    for name, (seconds, error, results) in zip(samplers, outcomes, strict=True):
        intervals = [estimate.confidence_interval() for estimate in results]
        covered = sum(low <= exact <= high for low, high in intervals)
        warned = sum(bool(estimate.diagnostics["warnings"]) for estimate in results)
        figures = f"{seconds:.3f}", f"{outcomes[0].seconds / seconds:.1f}", f"{error:.2g}"
        rows.append([kind, name, f"{atol:g}", *figures, str(covered), str(warned)])
    return rows


def asian_rows() -> tuple[list[list[str]], list[list[str]]]:
    """Our runs, and QMCPy's beside the time that we need for the same error."""
    option = Option("asian")
    exact, levels = option.exact, levels_of(option, "milstein")
    ours = {a: measure(partial(by_vrmc, levels, a), exact, ASIAN_RUNS) for a in OUR_TOLERANCES}
    errors, seconds = np.log(sorted((o.error, o.seconds) for o in ours.values())).T
    theirs = []
    for nets, atol in product(QMCPY_RUNS, QMCPY_TOLERANCES):
        peer = measure(partial(by_qmcpy, option, nets, atol), exact, QMCPY_RUNS[nets])
        matched = np.exp(np.interp(np.log(peer.error), errors, seconds, left=np.nan))
        figures = f"{peer.error:.2g}", f"{peer.seconds:.3f}", f"{matched:.3f}"
        theirs.append([str(nets), f"{atol:g}", *figures, f"{peer.seconds / matched:.1f}"])
    return [[f"{a:g}", f"{o.error:.2g}", f"{o.seconds:.3f}"] for a, o in ours.items()], theirs


def main() -> None:
    warnings.simplefilter("ignore", vrmc.ReliabilityWarning)
    asian = Option("asian")
    by_qmcpy(asian, 8, 0.1, 0)  # Imports and tables are not timed.
    by_vrmc(levels_of(asian, "milstein"), 0.01, 0)
    options = [row for kind, atol in TOLERANCES.items() for row in option_rows(kind, atol)]
    ours, theirs = asian_rows()
    peer_header = ["nets", "tolerance", "error", "CPU seconds", "ours", "times faster"]
    header = ["option", "sampler", "`atol`", "CPU seconds", "times faster", "error"]
    publish(
        "multilevel",
        "`multilevel` on five calls on geometric Brownian motion, with S = K = 100, r = 0.05, "
        "σ = 0.2, one year and a barrier at 85. The hand-written sampler draws independent paths "
        "and multiplies their returns in one NumPy call. The error is the root mean square over "
        f"{RUNS} runs, of which the last two columns count those that covered and that warned.",
        markdown_table([*header, "covered", "warned"], options, left=2),
        f"The Asian call by Milstein's scheme, with {ASIAN_RUNS} runs a row:",
        markdown_table(["`atol`", "error", "CPU seconds"], ours),
        "QMCPy's `CubMLQMC`, which builds exact paths from principal components, on the same call. "
        'The libraries mean different things by a tolerance, so "ours" is the time that we need '
        'for the error that QMCPy achieved, interpolated in the table above. A "times faster" '
        f"below 1 means that QMCPy is faster. With 8 nets it ran {QMCPY_RUNS[8]} times, which "
        f"gives that figure to about 15%, and with 32 it ran {QMCPY_RUNS[32]} times.",
        markdown_table(peer_header, theirs),
        f"Measured by `python -m benchmarks.multilevel` on {machine('QMCPy')}.",
    )


if __name__ == "__main__":
    main()
