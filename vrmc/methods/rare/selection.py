"""Choosing among line sampling, cross-entropy and subset simulation (chapters 8 and 19).

The pilot gets a rough probability, looks for the event's regions, and then tries the methods in
the order of what they can gain. Each has a relative variance V for one evaluation, so that n
evaluations give a relative error of √(V/n). The least V wins.
"""

from dataclasses import dataclass, replace

import numpy as np

from vrmc.core.findings import Finding, Kind
from vrmc.methods.cross_entropy import guards
from vrmc.methods.cross_entropy import method as cross_entropy
from vrmc.methods.cross_entropy.mixture import NormalMixture
from vrmc.methods.rare.design_points import Region
from vrmc.methods.rare.limit_state import Pilot
from vrmc.methods.rare.line_sampling import LineSampling
from vrmc.methods.rare.line_trial import SMALLEST_TRIAL, try_lines
from vrmc.methods.rare.regions import LIKELY, MATTERS
from vrmc.methods.rare.study import Study
from vrmc.methods.rare.subset_simulation import SubsetSimulation

AUTO, CROSS_ENTROPY, LINES, SUBSET = METHODS = "auto", "cross-entropy", "line-sampling", "subset"

_BEST_FOR_POINTS = 3.0  # the V of a well fitted mixture; lines that match it need no rival


@dataclass(frozen=True)
class Plan:
    """What the last stage samples, and what the pilot learned on the way."""

    method: LineSampling | NormalMixture | SubsetSimulation | None  # None samples the law itself
    explanation: str
    levels: tuple[float, ...]  # the last is the threshold, if that was reached
    components: int = 1
    log_probability: float = -np.inf
    regions: tuple[Region, ...] = ()  # if they describe the event
    findings: tuple[Finding, ...] = ()
    reaches_unlisted: float = MATTERS  # the share up to which a region need not have been found


def make_plan(pilot: Pilot, method: str) -> Plan:
    """Spend up to the pilot's budget on preparing `method`, or on choosing one."""
    study = Study(pilot)
    if np.mean(study.first.scores >= pilot.threshold) >= 2 * cross_entropy.ELITE:
        return Plan(None, "The event is not rare, so it was sampled directly.", (pilot.threshold,))
    plan = {AUTO: _best, CROSS_ENTROPY: _mixture, LINES: _lines, SUBSET: _subset}[method](study)
    findings = list(plan.findings)
    if max(plan.levels) < pilot.threshold:
        message = (
            f"The search got no further than a score of {max(plan.levels):.6g}, short of the "
            f"threshold {pilot.threshold:.6g}. Check that the score can get there and rises "
            "towards the event, or raise `n`."
        )
        findings.append(Finding(Kind.UNSEEN, message))
    if isinstance(plan.method, NormalMixture) and plan.log_probability > -np.inf:
        study.search.lower_estimate_to(plan.log_probability)
    if study.search.may_have_missed(plan.reaches_unlisted):
        message = (
            "The budget for the search ran out before it had looked for all the separate "
            "regions in which the event happens, so the estimate may be too low. Raise `n`."
        )
        findings.append(Finding(Kind.UNSEEN, message))
    return replace(plan, regions=tuple(study.regions), findings=tuple(findings))


def _best(study: Study) -> Plan:
    """The method with the least variance."""
    pilot = study.pilot
    study.explore()
    if study.spread:
        return _spread_plan(study, study.spread)
    options: dict[str, tuple[float, Plan]] = {}
    if study.regions and not pilot.event.discrete and pilot.remaining >= SMALLEST_TRIAL:
        options["line sampling"] = variance, plan = _try_lines(study)
        if variance <= _BEST_FOR_POINTS:
            return plan
    options["cross-entropy"] = _try_mixture(study)
    if study.splitting:
        plan = _subset_plan(study, study.splitting)
        options["subset simulation"] = study.splitting.variance, plan
    # The mixture wins a tie, which comes when the pilot could judge no method.
    name = min(options, key=lambda name: (options[name][0], name))
    plan, rivals = options[name][1], " or ".join(sorted(options.keys() - {name}))
    reason = f" In the pilot it promised less error than {rivals}." if rivals else ""
    return replace(plan, explanation=plan.explanation + reason)


def _mixture(study: Study) -> Plan:
    """Cross-entropy, which climbs from the law itself."""
    study.climb(0.5 * study.pilot.budget)
    study.find_regions()
    return _try_mixture(study)[1]


def _lines(study: Study) -> Plan:
    """Line sampling through whatever design points there are."""
    study.explore()
    if not study.search.regions:
        study.search.look_uphill(SMALLEST_TRIAL)
    if not study.search.regions or study.pilot.remaining < SMALLEST_TRIAL:
        raise ValueError(
            'method="line-sampling" found no design point. It needs a score that is below the '
            "threshold at the inputs' medians, and an `n` of some hundreds for each input. "
            'Raise `n`, or use method="auto".'
        )
    variance, plan = _try_lines(study)
    if variance < np.inf and study.regions:
        return plan
    message = (
        "Lines through the design points fit this event badly, so the estimate may be far "
        'too low. Use method="auto".'
    )
    return replace(plan, findings=(Finding(Kind.UNSEEN, message),))


def _subset(study: Study) -> Plan:
    """Subset simulation, with a look for regions that its levels would pass by."""
    splitting = study.split(0.3 * study.pilot.budget)
    study.search.run(0.4 * study.pilot.budget, *study.known())
    return _subset_plan(study, splitting)


def _try_lines(study: Study) -> tuple[float, Plan]:
    regions = study.search.regions
    method, variance = try_lines(study.pilot, regions, study.known()[1])
    count = "one design point" if len(regions) == 1 else f"{len(regions)} design points"
    explanation = (
        f"Line sampling on nets: the event lies beyond {count}, the nearest at "
        f"{method.indices.min():.2f} standard deviations."
    )
    return variance, Plan(method, explanation, (study.pilot.threshold,), len(regions))


def _try_mixture(study: Study) -> tuple[float, Plan]:
    proposal, steps = study.fit_mixture(), study.pilot.event.steps
    count = len(proposal.components)
    fitted = "a normal" if count == 1 else f"a mixture of {count} normals"
    plan = Plan(
        guards.defensive(proposal.components, steps),
        f"Importance sampling on nets, from {fitted} fitted by cross-entropy.",
        proposal.levels,
        count,
        proposal.log_probability,
    )
    if study.trusts_climb:  # It reached the others unaided, so it would reach another like them.
        plan = replace(plan, reaches_unlisted=1.0)
    return study.audited(proposal, proposal.relative_variance), plan


def _spread_plan(study: Study, spread: NormalMixture) -> Plan:
    explanation = (
        "Importance sampling on nets, from one wide normal in place of a mixture fitted by "
        "cross-entropy: the regions are too many to list, but their design points span few "
        "directions."
    )
    levels, log_probability = (study.pilot.threshold,), study.known()[1]
    # It reached each region when that was left out of the fit, so it would reach another like them.
    return Plan(spread, explanation, levels, 1, log_probability, reaches_unlisted=1.0)


def _subset_plan(study: Study, splitting: SubsetSimulation) -> Plan:
    levels = splitting.levels + (study.pilot.threshold,) * bool(len(splitting.failures))
    explanation = f"Subset simulation through {len(splitting.levels) + 1} levels."
    plan = Plan(splitting, explanation, levels or (float(study.first.scores.max()),))
    hidden = sum(study.hidden_share(region, splitting) for region in study.search.regions)
    if hidden < LIKELY:
        # The chains find small regions for themselves, unless the search has met one that hides.
        return plan if hidden else replace(plan, reaches_unlisted=LIKELY)
    message = (
        "A likely region of the event shows in the score only from close by, so subset "
        'simulation may pass it by and be too low. Try method="line-sampling".'
    )
    return replace(plan, findings=(Finding(Kind.UNSEEN, message),))
