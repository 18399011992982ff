"""Whether to rotate, shift or reorder the inputs, judged on fresh trials. See chapter 15."""

from dataclasses import replace

import numpy as np

from vrmc.methods.adaptive.fitting import effective_share, fit_shift, starves_a_region
from vrmc.methods.adaptive.transform import Transform
from vrmc.methods.adaptive.weighted import is_defined_far_out
from vrmc.methods.auto.gradients import Gradients
from vrmc.methods.auto.trial import Trial
from vrmc.methods.pilot import Pilot

_FRAME_GAIN = 1.8  # A trial is noisy, so a rotation or an ordering must win by this factor.
_DETOUR = 2.0  # in time, for a rotation that takes points of the cube to normals and back
_MOST_HARM = 3.0  # that a shift's weights are taken to do; a rotation that loses more is hopeless
_FEWEST_EFFECTIVE = 8  # points; fewer say nothing of a variance
# If the gradients are concentrated, a small trial decides only if it shows a loss by this factor.
_SMALL_TRIAL, _CLEAR_LOSS = 256, 0.25
_FEW_INPUTS = 12  # These all get good coordinates, so ordering them risks less than a trial sees.
_WIDENED_ENERGY, _MOST_WIDENED = 0.002, 4  # Each widened axis adds the variance of its weight.


def with_frame(pilot: Pilot, first: Trial, gradients: Gradients) -> tuple[Trial, float]:
    """The best trial among a rotation, a rotation and a shift, and an ordering; and its gain."""
    trial = first
    if pilot.is_normal and not gradients.are_isotropic:
        trial = _rotated(pilot, first, gradients)
    if trial is first and not first.transform.proposal and (ordering := gradients.ordering()):
        ordered = replace(first.transform, frame=ordering)
        if pilot.dim >= _FEW_INPUTS:
            trial, _ = _challenged(pilot, first, ordered, _FRAME_GAIN)
        elif len(gradients.points) > 3:
            return Trial(pilot, replace(first.sample, transform=ordered)), 1.0
    return trial, 1.0 if trial is first else pilot.units.typical(first.variances / trial.variances)


def _rotated(pilot: Pilot, first: Trial, gradients: Gradients) -> Trial:
    """The rotation with a shift along its first axis, or without, or else the first trial."""
    rotation, shares = gradients.rotation(), gradients.principal_axes[1]
    rotated = Transform(pilot.dim, is_normal=True, frame=rotation)
    axes = max(1, int(np.count_nonzero(shares[:_MOST_WIDENED] > _WIDENED_ENERGY)))
    shift = fit_shift(first.sample.log_masses(pilot), first.points @ rotation.axes[:, 0], axes)
    shifted = replace(rotated, proposal=shift)
    if first.transform.proposal:
        return _challenged(pilot, first, shifted, _FRAME_GAIN)[0]
    is_likely = gradients.are_concentrated and len(first) < _SMALL_TRIAL
    needed = _CLEAR_LOSS if is_likely else _FRAME_GAIN
    needed *= _DETOUR if pilot.is_on_cube else 1
    trial, gain = _challenged(pilot, first, shifted, needed)
    if gain * _MOST_HARM < needed or (trial is not first and len(first) < _SMALL_TRIAL):
        return trial
    # Tails that vanish help large nets more than these small ones, so a shift keeps a tie.
    return _challenged(pilot, trial, rotated, needed if trial is first else _FRAME_GAIN)[0]


def _challenged(
    pilot: Pilot, incumbent: Trial, transform: Transform, needed: float
) -> tuple[Trial, float]:
    """The winner, and the challenger's gain, which is NaN if it could not be measured."""
    challenger = incumbent.redrawn(pilot, transform)
    # Nets that saw no variation at all have only missed a rare event.
    if challenger is None or not np.ptp(challenger.outputs, axis=0)[pilot.units.varies].all():
        return incumbent, np.nan
    gain = pilot.units.typical(incumbent.variances / challenger.variances)
    wins = gain > needed
    if wins and transform.proposal:  # A proposal that misses the mass has a low variance too.
        effective = effective_share(challenger.sample.log_masses(pilot)) * len(challenger)
        wins = effective >= _FEWEST_EFFECTIVE and not starves_a_region(pilot, challenger.sample)
        wins = wins and is_defined_far_out(pilot, transform)
    return challenger if wins else incumbent, gain
