"""Spend a run on a risk measure: locate its thresholds, then estimate the means there."""

from dataclasses import replace
from functools import partial

import numpy as np

from vrmc.core.estimate import Estimate, without_findings
from vrmc.core.findings import Kind
from vrmc.core.limits import MAX_RARE_EVENT_DIMENSION
from vrmc.core.own_noise import POINTS_IN_NOISE_CHECK, check_noise_is_fresh
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method
from vrmc.core.user_function import UserFunction
from vrmc.methods.cross_entropy.mixture import NormalMixture
from vrmc.methods.plain import Plain
from vrmc.methods.rare.limit_state import LimitState
from vrmc.methods.risk import proposal
from vrmc.methods.risk.grid import Losses
from vrmc.methods.risk.measures import Measure
from vrmc.methods.risk.proposal import Proposals, Tail, WeightedLoss
from vrmc.methods.sobol import Sobol
from vrmc.methods.weighted_hits import TOO_HEAVY

_FIRST_SHARE, _LEARNING_SHARE = 1 / 8, 0.4  # of the budget: the plain pilot, and the proposals
_FEWEST_FIRST = 32  # points of the plain pilot, about one for each threshold of the grid
_LARGEST_PLAN = 2**19  # evaluations, beyond which larger pilots would learn no more
_ALIKE = 5  # tails within this factor share a proposal


def estimate_risk(
    kind: type[Measure],
    problem: Problem,
    levels: list[float],
    method: Method | None,
    runner: Runner,
) -> Estimate:
    """`method` None chooses nets, with importance sampling where a tail is rare."""
    tails, planned = [kind.tail(q) for q in levels], min(runner.planned, _LARGEST_PLAN)
    runner.require(2 * _FEWEST_FIRST, "locating a quantile")
    can_learn = problem.dist.latent and problem.dist.dim <= MAX_RARE_EVENT_DIMENSION
    size = int(_FIRST_SHARE * planned)
    if size > _FEWEST_FIRST:
        _check_noise(problem, runner)
    if all(tail.probability >= proposal.RARE_TAIL for tail in tails):
        size -= runner.spent  # With nothing to learn, the rest is then a round number for nets.
    size = max(size, _FEWEST_FIRST)
    first = proposal.sample_losses(
        problem.on_standard_normal() if can_learn else problem, size, runner
    )
    samples, is_weighted = [replace(first, sign=tail.sign) for tail in tails], False
    if method is None:
        method = Sobol(replicates=2) if problem.dist.latent else Plain()
        if can_learn:
            budget = int(_LEARNING_SHARE * planned)
            weighted, samples = _towards_the_tails(problem, tails, samples, budget, runner)
            problem, is_weighted = weighted or problem, weighted is not None
        runner.explain(
            "Used plain sampling, because `dist` has no quantile function."
            if not problem.dist.latent
            else f"Used Sobol' nets{', with importance sampling towards the tail' * is_weighted}."
        )
    grids = [losses.grid(tail.probability) for losses, tail in zip(samples, tails, strict=True)]
    measure = kind(tails, grids)
    evaluate = partial(measure.values, problem.evaluate)
    columns = UserFunction(problem.function.function, n_outputs=measure.n_outputs)
    sampler = method.prepare(replace(problem, evaluate=evaluate, function=columns), runner)
    return runner.estimate(sampler, partial(_judged, measure, is_weighted))


def _check_noise(problem: Problem, runner: Runner) -> None:
    """Look at the loss itself, since the method sees only indicators, which hide its noise."""
    with runner.limited_to(POINTS_IN_NOISE_CHECK) as trial:
        trial.rng = runner.rng.spawn(1)[0]  # The run's own points do not depend on the check.
        check_noise_is_fresh(problem, trial)


def _towards_the_tails(
    problem: Problem, tails: list[Tail], samples: list[Losses], budget: int, runner: Runner
) -> tuple[Problem | None, list[Losses]]:
    """The problem under the learned proposals, if there are any, and a sample for each tail."""
    leaders: list[Tail] = []
    for tail in sorted(tails, key=lambda tail: -tail.probability):
        if tail.probability < proposal.RARE_TAIL and not _leader_of(tail, leaders):
            leaders.append(tail)
    if not leaders or budget < len(leaders) * proposal.LEAST_TO_LEARN:
        return None, samples
    loss = LimitState.of(problem.function, problem.dist, 0.0, runner.planned)
    learned: dict[Tail | None, tuple[list[NormalMixture], Losses]] = {
        tail: proposal.learn_proposal(
            loss, tail, samples[tails.index(tail)], budget // len(leaders), runner
        )
        for tail in leaders
    }
    pairs = zip(tails, samples, strict=True)
    found = [learned.get(_leader_of(tail, leaders), ([], plain)) for tail, plain in pairs]
    members: list[NormalMixture | None] = [*dict.fromkeys(m for own, _ in found for m in own)]
    if not members:
        return None, samples
    members += [None] * (not all(own for own, _ in found))
    least = min(tail.probability for tail in tails)
    weighted = WeightedLoss(loss, Proposals(members, loss.law.dim), least)
    return weighted.problem(), [losses for _, losses in found]


def _leader_of(tail: Tail, leaders: list[Tail]) -> Tail | None:
    """The tail whose proposal serves this one: on the same side, and a little more likely."""
    serving = (
        leader
        for leader in leaders
        if leader.sign == tail.sign and 1 <= leader.probability / tail.probability <= _ALIKE
    )
    return next(serving, None)


def _judged(measure: Measure, is_weighted: bool, means: Estimate) -> Estimate:
    # The outer thresholds have few hits by design, and their margins allow for that.
    means = without_findings(means, Kind.SKEWED)
    if is_weighted and not np.any(np.greater(means.diagnostics["tail_index"], TOO_HEAVY)):
        means = without_findings(means, Kind.HEAVY_TAIL)
    return measure.target(means)
