"""What the automatic method tells the user of its choices. See chapter 15."""

from typing import Any

from vrmc.methods.adaptive.transform import Rotation
from vrmc.methods.auto.search import Plan


def choices(plan: Plan) -> dict[str, Any]:
    """The entries for `Estimate.diagnostics`."""
    frame = plan.lines.rotation if plan.lines else plan.transform and plan.transform.frame
    proposal = plan.transform and plan.transform.proposal
    names = dict.fromkeys(control.name for fit in plan.fits for control in fit.controls)
    moved = "rotated" if isinstance(frame, Rotation) else "reordered"
    return {
        "frame": "sorted" if plan.sorting else moved if frame else "unchanged",
        "proposal": proposal.name if proposal else "none",
        "built_controls": tuple(names),
        "pilot_gain": plan.gain,
    }


def explain(plan: Plan, *, is_only_method: bool) -> str:
    """One sentence: what was chosen, and why."""
    chosen = choices(plan)
    steps = [] if chosen["frame"] == "unchanged" else [f"the inputs {chosen['frame']}"]
    if plan.sorting:
        steps = ["the exchangeable inputs drawn as order statistics"]
    if plan.gain == 1 and not plan.fits:
        nothing = "alone" if is_only_method else "for the rest"
        how = "with the inputs in order of importance" if steps else nothing
        return f"Used Sobol' nets {how}, because {plan.reason}."
    if plan.lines:
        steps.append("the jump integrated out along lines")
    if chosen["proposal"] != "none":
        steps.append(f"importance sampling from {chosen['proposal']}")
    if names := chosen["built_controls"]:
        steps.append(f"{' and '.join(names)} as {'controls' if len(names) > 1 else 'a control'}")
    listed = " and ".join(filter(None, [", ".join(steps[:-1]), steps[-1]]))
    return (
        f"Used Sobol' nets with {listed}, because that cut the variance in the pilot "
        f"{_roughly(plan.gain)} times."
    )


def _roughly(gain: float) -> str:
    if gain > 1e6:
        return "over a million"
    return f"about {gain:.1f}" if gain < 1.5 else f"about {float(f'{gain:.1g}'):,.0f}"
