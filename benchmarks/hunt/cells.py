"""A cell of the hunt: an entry point, a family and a budget, on a fresh problem for each run."""

import time
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import vrmc
from benchmarks.hunt import events, integrals, levels, nesting
from benchmarks.hunt.problems import Family, Problem, log_uniform
from benchmarks.intervals import FAR, Outcome, median
from vrmc.core.types import Array

TOLERANCE = "tolerance"
# The runs in each cell. Small budgets are cheap, and they are where error bars fail.
RUNS = {"500": 190, "2000": 170, "8192": 100, "65536": 50, TOLERANCE: 70}
_ANSWER_ERROR = 1e-11  # relative; some answers come from quadrature or an alternating sum


class Entry(NamedTuple):
    families: Sequence[Family]
    tightest_rtol: float
    cap: int


ENTRIES = {
    "auto": Entry(integrals.FAMILIES, 0.003, 2**17),
    "rare_event": Entry(events.FAMILIES, 0.02, 2**16),
    "multilevel": Entry(levels.FAMILIES, 0.01, 2**20),
    "nested": Entry(nesting.FAMILIES, 0.02, 2**19),
}


class Key(NamedTuple):
    entry: str
    family: str
    budget: str

    def command(self, index: int) -> str:
        return (
            f"python -m benchmarks.hunt --entry {self.entry} --family {self.family} "
            f"--budget {self.budget} --offset {index} --runs 1"
        )


@dataclass(frozen=True)
class Run:
    index: int
    story: str
    outcome: Outcome | None = None  # None if the call raised
    refused: bool = False  # it said that the budget is too small
    unmet: bool = False  # it is far off, but only by regions that none of its points met

    @property
    def failed(self) -> bool:
        """It crashed, or was confidently wrong with no excuse."""
        if self.outcome is None:
            return not self.refused
        return self.outcome.confidently_wrong and not self.unmet


@dataclass(frozen=True)
class Cell:
    entry: str
    family: str
    budget: str
    runs: int  # those that returned an estimate
    refused: int
    crashed: int
    covered_80: int
    covered_95: int
    covered_99: int
    covered_999: int
    warned: int
    trusted: int  # covered or warned
    far_misses: int
    unmet_misses: int
    width_ratio: float  # the median
    rms_z: float
    seconds: float
    failures: str  # the offsets that reproduce the crashes and far misses

    @property
    def key(self) -> Key:
        return Key(self.entry, self.family, self.budget)


def keys() -> Iterator[Key]:
    for name, entry in ENTRIES.items():
        for family in entry.families:
            yield from (Key(name, family.__name__, budget) for budget in RUNS)


def run_once(key: Key, index: int) -> Run:
    entry, stream = ENTRIES[key.entry], zlib.crc32(" ".join(key).encode())
    rng = np.random.default_rng([stream, 0, index])
    with np.printoptions(precision=3):
        problem = next(f for f in entry.families if f.__name__ == key.family)(rng)
    options: dict[str, Any] = {"rng": [stream, 1, index], "progress": False}
    if key.budget == TOLERANCE:
        options |= {"rtol": float(f"{log_uniform(rng, entry.tightest_rtol, 0.2):.2g}")}
    options["n"] = entry.cap if key.budget == TOLERANCE else int(key.budget)
    story = f"{problem.description}; rtol {options.get('rtol')}; exact {problem.exact:.9g}"
    try:
        with warnings.catch_warnings(action="ignore"):
            estimate = problem.run(lambda x: None, **options)
    except Exception as error:
        refused = isinstance(error, ValueError) and "too small" in str(error)
        return Run(index, f"{story}; raised {error!r}", refused=refused)
    outcome = Outcome.of(estimate, problem.exact, _ANSWER_ERROR * abs(problem.exact))
    unmet = outcome.confidently_wrong and _only_unmet_regions(problem, options, estimate)
    story += f"; gave {estimate!r}, {outcome.half_widths:.3g} half-widths off".replace("\n", " ")
    return Run(index, " ".join([story, *estimate.diagnostics["warnings"]]), outcome, unmet=unmet)


def _only_unmet_regions(problem: Problem, options: dict[str, Any], estimate: vrmc.Estimate) -> bool:
    """Replay a run to see where its points fell, pilots and searches included."""
    unmet = list(problem.regions)

    def watch(x: Array) -> None:
        unmet[:] = [region for region in unmet if not np.any(region.contains(x))]

    with warnings.catch_warnings(action="ignore"):
        problem.run(watch, **options)
    # Regions may overlap, so overlooking them loses anything up to the sum of their parts.
    ends = problem.exact, problem.exact - sum(region.contribution for region in unmet)
    nearest = float(np.clip(estimate.value, min(ends), max(ends)))
    return Outcome.of(estimate, nearest, _ANSWER_ERROR * abs(problem.exact)).half_widths <= FAR


def measure(key: Key, indices: range) -> tuple[Cell, list[Run]]:
    start = time.process_time()
    runs = [run_once(key, index) for index in indices]
    outcomes = [run.outcome for run in runs if run.outcome]
    refused = sum(run.refused for run in runs)
    at_80, at_95, at_99, at_999 = (sum(o.covered[k] for o in outcomes) for k in range(4))
    quiet = [r.outcome for r in runs if r.outcome and not (r.outcome.warned or r.unmet)]
    z = [o.miss / scale for o in quiet if (scale := np.hypot(o.standard_error, o.bias))]
    cell = Cell(
        *key,
        runs=len(outcomes),
        refused=refused,
        crashed=len(runs) - len(outcomes) - refused,
        covered_80=at_80,
        covered_95=at_95,
        covered_99=at_99,
        covered_999=at_999,
        warned=sum(o.warned for o in outcomes),
        trusted=sum(o.trusted for o in outcomes),
        far_misses=sum(run.failed for run in runs if run.outcome),
        unmet_misses=sum(run.unmet for run in runs),
        width_ratio=median([o.width_ratio for o in outcomes]),
        rms_z=float(f"{np.sqrt(np.mean(np.square(z))):.3g}") if z else np.nan,
        seconds=round(time.process_time() - start, 2),
        failures=" ".join(str(run.index) for run in runs if run.failed),
    )
    return cell, runs
