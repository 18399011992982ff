"""Run the study, or with --quick a seeded slice of it that fails on a plain miss.

A run of some cells replaces those, keeps the others, and publishes the tables of them all.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from benchmarks.calibration import report
from benchmarks.calibration.cases import all_cases
from benchmarks.calibration.cells import BUDGETS, Cell, Effort, measure, stream_of
from benchmarks.calibration.integrands import FIELD_EVENT, FIELD_INTEGRAL
from benchmarks.reporting import merge_rows, stored_rows

SEEDS, FEWEST_SEEDS, SECONDS = 1_000, 100, 4
QUICK_SEEDS, QUICK_FIELD_SEEDS = 26, 5
# The slice runs every case at its small budget, and one in this many at the others.
QUICK_STRIDE = 8
# For each target of each cell, so a sound library fails the slice about once in 2,000 seeds.
QUICK_FALSE_ALARM = 1e-6

Job = tuple[int, str, Effort]
_cases = cache(all_cases)


def _measure(job: Job) -> Cell:
    index, budget, effort = job
    case = _cases()[index]
    return measure(case, budget, effort, stream_of(case, budget))


def _second_opinion(cell: Cell) -> Cell:
    case = next(c for c in _cases() if (c.method, c.problem) == (cell.method, cell.problem))
    effort = Effort(report.FOLLOW_UP * cell.runs)
    return measure(case, cell.budget, effort, stream_of(case, cell.budget) + 1)


def _jobs(args: argparse.Namespace) -> Iterator[Job]:
    seeds = args.seeds or round(args.scale * SEEDS)
    fewest = max(2, round(args.scale * FEWEST_SEEDS))
    effort = Effort(max(seeds, 2), fewest, args.seconds or args.scale * SECONDS)
    done = {cell.key for cell in stored_rows("calibration", Cell) if args.resume}
    for index, case in enumerate(_cases()):
        patterns = (args.method, case.method), (args.problem, case.problem), (args.kind, case.kind)
        if not all(re.search(*pair) for pair in patterns):
            continue
        budgets = case.budgets
        if args.quick:
            costly = case.kind in (FIELD_EVENT, FIELD_INTEGRAL)
            effort = Effort(args.seeds or (QUICK_FIELD_SEEDS if costly else QUICK_SEEDS))
            budgets = budgets[:1] if costly or index % QUICK_STRIDE else budgets
        for budget in budgets:
            if budget in args.budget and (case.method, case.problem, budget) not in done:
                yield index, budget, effort


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="a slice; stores nothing")
    for name in ("--method", "--problem", "--kind"):
        add(name, default="", help="a regular expression")
    add("--budget", nargs="+", choices=BUDGETS, default=BUDGETS)
    add("--resume", action="store_true", help="skip the cells that are stored")
    add("--scale", type=float, default=1, help="multiplies the seeds and the time of every cell")
    add("--seeds", type=int, help=f"the most for a cell; {SEEDS:,} by default")
    add("--seconds", type=float, help=f"CPU time for a costly cell; {SECONDS} by default")
    add("--workers", type=int)
    args = parser.parse_args()
    jobs, cells = list(_jobs(args)), []
    if not jobs and not args.resume:
        parser.error("no cell matches")
    keys = [(case.method, case.problem, budget) for case in _cases() for budget in case.budgets]
    with ProcessPoolExecutor(args.workers) as pool:
        for cell in pool.map(_measure, jobs):
            cells.append(cell)
            if not args.quick:
                merge_rows("calibration", [cell], keys)
                print(f"{len(cells)}/{len(jobs)} {cell}", file=sys.stderr)
        if not args.quick:
            cells = stored_rows("calibration", Cell)
            report.write(cells, list(pool.map(_second_opinion, report.suspect(cells))), args.scale)
            return 0
    failed = [cell for cell in cells if cell.is_plainly_off(QUICK_FALSE_ALARM)]
    print(
        *failed, f"calibration: {len(cells) - len(failed)} passed, {len(failed)} failed", sep="\n"
    )
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
