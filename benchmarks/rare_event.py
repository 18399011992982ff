"""`vrmc.rare_event` against three methods of OpenTURNS, on the field's rare events.

Run as ``OMP_NUM_THREADS=1 python -m benchmarks.rare_event``, or by `make bench`, which also
installs the peers.
"""

import argparse
import contextlib
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

import vrmc
from benchmarks.credit import sector_credit
from benchmarks.held_out_events import held_out_events
from benchmarks.intervals import Outcome
from benchmarks.race.scores import EVALUATIONS, Run, Score, best, take_turns
from benchmarks.reporting import machine, markdown_table, publish
from vrmc.core.scipy_distributions import as_distribution
from vrmc.core.types import Array
from vrmc.methods.rare.discrete import tabulate
from vrmc.problems import field

EVENTS = {**field.rare_events(), "sector-credit": sector_credit()}
CHALLENGE = [name for name in EVENTS if name.startswith("RP") or name == "four-branch"]
SMALL = 2_000
SEEDS = {SMALL: 20, EVALUATIONS: 5}
ERRORS = RuntimeError, TypeError, ValueError  # OpenTURNS's own arrive as these
OURS = "vrmc"
ALONE = "vrmc picks", "error", "warn", "cover or warn"


class Peer:
    """An event as OpenTURNS takes it, already in the standard normal space that it works in."""

    def __init__(self, event: Any, n: int) -> None:
        self.law, _ = tabulate(as_distribution(event.dist), n)
        self.dim, self.n, self.probability = self.law.dim, n, event.probability
        self._score, self.spent = event.score, 0
        self.model = ot.PythonFunction(self.dim, 1, func_sample=self._evaluate)
        inputs = ot.RandomVector(ot.JointDistribution([ot.Normal()] * self.dim))
        output = ot.CompositeRandomVector(self.model, inputs)
        self.event = ot.ThresholdEvent(output, ot.GreaterOrEqual(), event.threshold)

    def _evaluate(self, z: Any) -> Any:
        if self.spent > 2 * self.n:  # On a plateau the levels never rise, and never end.
            raise RuntimeError("Twice the budget is spent.")
        self.spent += len(z)
        return self._score(self.law.from_normal(np.asarray(z)))[:, None]

    def run(self, method: Callable[["Peer"], Any], seed: int) -> tuple[float, int]:
        """The estimate and its cost. A method that gives up falls back on plain sampling."""
        ot.RandomGenerator.SetSeed(seed)
        self.spent = 0
        try:
            algorithm = method(self)
            algorithm.setMaximumCoefficientOfVariation(0)
            algorithm.run()
            value = algorithm.getResult().getProbabilityEstimate()
        except ERRORS:
            return self._plain(seed), self.n
        return (value, self.spent) if 0 < value < np.inf else (self._plain(seed), self.n)

    def _plain(self, seed: int) -> float:
        return float(np.random.default_rng(seed).binomial(self.n, self.probability) / self.n)

    def subset(self, kept: float) -> Any:
        levels = math.ceil(math.log(self.probability, kept))
        algorithm = ot.SubsetSampling(self.event)
        algorithm.setConditionalProbability(kept)
        return _in_one_block(algorithm, self.n // levels // 20 * 20)

    def cross_entropy(self, kept: float) -> Any:
        # A round moves the mean by about the quantile of the share that it keeps.
        rounds = math.ceil(special.ndtri(self.probability) / special.ndtri(kept)) + 1
        algorithm = ot.StandardSpaceCrossEntropyImportanceSampling(self.event, kept)
        return _in_one_block(algorithm, self.n // rounds)

    def form(self, solver: Any, starts: int) -> Any:
        """Importance sampling about the design points that so many random starts lead to."""
        if solver is ot.Cobyla and self.dim > 10:  # Its own arithmetic then takes seconds a start.
            raise RuntimeError("Left to the other solver.")
        points: list[Array] = []
        for _ in range(starts):
            # One start lies just off the origin, where a symmetric score has no slope.
            search = self._solver(solver, 0.1 if starts == 1 else 2.0, starts)
            search.setProblem(ot.NearestPointProblem(self.model, self.event.getThreshold()))
            with contextlib.suppress(*ERRORS):
                search.run()
                # A search that did not converge still gives a centre, though `FORM` refuses it.
                point = np.array(search.getResult().getInputSample()[-1])
                if all(np.linalg.norm(point - other) > 0.5 for other in points):
                    points.append(point)
            if self.spent > self.n / 4:
                break
        return self._about(points)

    def _solver(self, kind: Any, spread: float, searches: int) -> Any:
        solver, calls = kind(), min(self.n // 4, 8_000) // min(searches, 4)
        solver.setStartingPoint(spread * np.array(ot.Normal(self.dim).getRealization()))
        solver.setMaximumCallsNumber(calls)
        solver.setMaximumIterationNumber(max(min(calls // (2 * self.dim), 100), 2))
        solver.setCheckStatus(False)
        return solver

    def _about(self, points: list[Array]) -> Any:
        if not points:
            raise RuntimeError("No design point was found.")
        # The square root leaves some points for a region whose probability FORM understates.
        shares = special.softmax(special.log_ndtr(-np.linalg.norm(points, axis=1)) / 2)
        normals = [ot.Normal(point, np.ones(self.dim)) for point in points]
        experiment = ot.ImportanceSamplingExperiment(ot.Mixture(normals, shares))
        algorithm = ot.ProbabilitySimulationAlgorithm(self.event, experiment)
        return _in_one_block(algorithm, max(self.n - self.spent, self.n // 2))


SETTINGS: dict[str, list[Callable[[Peer], Any]]] = {
    "subset": [partial(Peer.subset, kept=kept) for kept in (0.1, 0.25)],
    "FORM and IS": [
        partial(Peer.form, solver=solver, starts=starts)
        for solver, starts in ((ot.AbdoRackwitz, 1), (ot.AbdoRackwitz, 16), (ot.Cobyla, 16))
    ],
    "cross-entropy": [partial(Peer.cross_entropy, kept=kept) for kept in (0.1, 0.25)],
}


def _in_one_block(algorithm: Any, points: int) -> Any:
    algorithm.setMaximumOuterSampling(1)
    algorithm.setBlockSize(points)  # so that the score is called on whole arrays
    return algorithm


def race(name: str, n: int, seeds: int) -> tuple[dict[str, Score], list[vrmc.Estimate]]:
    """Each method's score on one event, a peer's at its best setting, and our own estimates."""
    event, estimates = EVENTS[name], []

    def ours(seed: int) -> tuple[float, int]:
        estimates.append(vrmc.rare_event(event.score, event.dist, event.threshold, n=n, rng=seed))
        return estimates[-1].value, n

    peer = Peer(event, n)
    rivals = {f"{k} {i}": partial(peer.run, s) for k in SETTINGS for i, s in enumerate(SETTINGS[k])}
    runs = take_turns({OURS: ours, **rivals}, range(1, seeds + 1))
    scores = {k: _score(k, rows, event.probability, n) for k, rows in runs.items()}
    return {k: best(scores, k, per_second=False) for k in (OURS, *SETTINGS)}, estimates


def alone(event: Any, n: int, seeds: int) -> tuple[str, ...]:
    """The columns `ALONE`, for our own runs on one event."""
    run = partial(vrmc.rare_event, event.score, event.dist, event.threshold, n=n)
    with warnings.catch_warnings(action="ignore", category=vrmc.ReliabilityWarning):
        estimates = [run(rng=seed) for seed in range(1, seeds + 1)]
    uncertainty = 2 * getattr(event, "error", 0.0)
    outcomes = [Outcome.of(estimate, event.probability, uncertainty) for estimate in estimates]
    return (
        " or ".join(sorted({estimate.method for estimate in estimates})),
        _error(np.sqrt(np.mean([o.error**2 for o in outcomes])) / event.probability),
        f"{np.mean([o.warned for o in outcomes]):.0%}",
        f"{np.mean([o.trusted for o in outcomes]):.0%}",
    )


def _score(name: str, runs: list[Run], exact: float, n: int) -> Score:
    """A peer that used less than the budget is credited with the rest, at the rate 1/√n."""
    credited = [
        run._replace(value=exact + (run.value - exact) * min(run.evaluations / n, 1) ** 0.5)
        for run in runs
    ]
    return Score.of(name, credited, exact)


def _error(error: float) -> str:
    return "≥ 1" if error >= 1 else f"{error:.2g}" if error >= 1e-4 else "< 0.0001"


def main() -> None:
    """Race them all, and write the tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rare_event", description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of seeds")
    seeds = {n: math.ceil(parser.parse_args().scale * usual) for n, usual in SEEDS.items()}
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    methods, summary, verdicts = [OURS, *SETTINGS], [], []
    for n in seeds:
        scores, estimates = zip(*(race(name, n, seeds[n]) for name in CHALLENGE), strict=True)
        errors = np.array([[row[method].error for method in methods] for row in scores])
        seconds = np.median([[row[method].seconds for method in methods] for row in scores], axis=0)
        summary += [
            (f"{n:,}", "median error", *map(_error, np.median(errors, axis=0))),
            (f"{n:,}", "worst error", *map(_error, errors.max(axis=0))),
            (f"{n:,}", "median CPU ms", *(f"{1e3 * s:,.0f}" for s in seconds)),
        ]
        median, wins = np.median(errors[:, 0]), np.sum(errors.argmin(axis=1) == 0)
        warned = np.mean([bool(e.diagnostics["warnings"]) for row in estimates for e in row])
        verdicts.append(
            f"At {n:,} evaluations its median error is **{median:.2g}**, it beats all three peers "
            f"on {wins} of them, and {warned:.0%} of its runs warn."
        )
    others = [
        (name, *alone(event, EVALUATIONS, seeds[SMALL]))
        for name, event in EVENTS.items()
        if name not in CHALLENGE
    ]
    held_out = [
        (name, f"{n:,}", *alone(event, n, seeds[SMALL]))
        for name, event in held_out_events().items()
        for n in seeds
    ]
    publish(
        "rare_event",
        f"`vrmc.rare_event` and three methods of OpenTURNS, on {len(CHALLENGE)} problems of the "
        f"TNO reliability challenge. {' '.join(verdicts)}",
        markdown_table(("evaluations", "", *methods), summary, left=2),
        f"Events from other fields at {EVALUATIONS:,} evaluations, without the peers, which take "
        "minutes on the long paths among them:",
        markdown_table(("event", *ALONE), others, left=2),
        "Events that were written after the method was finished, and that it was not tuned on "
        "(`benchmarks/held_out_events.py`):",
        markdown_table(("event", "evaluations", *ALONE), held_out, left=3),
        "From `OMP_NUM_THREADS=1 python -m benchmarks.rare_event`. The challenge has more "
        "problems; these are the ones in `vrmc.problems.field`, whose probabilities were computed "
        "afresh, since some published ones are a few per cent off. An error is the relative root "
        f"mean square over {seeds[SMALL]} seeds, so a single figure may be out by a third. The "
        f"race at the large budget has only {seeds[EVALUATIONS]}. Pilots are counted.",
        "On each problem, each peer is shown at whichever of its settings did best. "
        "`SubsetSampling` and `StandardSpaceCrossEntropyImportanceSampling` keep a tenth or a "
        "quarter of their points, with sample sizes set from the true probability. Importance "
        "sampling is centred on the design points from one or up to 16 starts of `AbdoRackwitz` "
        "or, in few dimensions, `Cobyla`. A peer may spend twice the budget, and is credited for "
        "what it leaves. If it fails, it gets a fresh budget of plain sampling. Measured on "
        f"{machine('OpenTURNS')}.",
    )


if __name__ == "__main__":
    main()
