"""The order in which the pilot looks for ways to help the nets. See chapter 15."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vrmc.core.types import Array
from vrmc.methods.adaptive.fitting import (
    effective_share,
    fit_mixture,
    laplace_peaks,
)
from vrmc.methods.adaptive.peaks import MOST_PEAKS
from vrmc.methods.adaptive.transform import Rotation, Transform
from vrmc.methods.adaptive.weighted import is_defined_far_out
from vrmc.methods.auto.boundary import Boundary, study_boundary
from vrmc.methods.auto.control import Fit
from vrmc.methods.auto.copies import choose_controls
from vrmc.methods.auto.frames import with_frame
from vrmc.methods.auto.gradients import measure_gradients
from vrmc.methods.auto.lines import Lines
from vrmc.methods.auto.symmetry import OrderStatistics, best_sorting
from vrmc.methods.auto.trial import Trial
from vrmc.methods.pilot import Pilot

PEAKED = 0.1  # the effective share of plain points below which a proposal may gain much
_MIXTURE_GAIN = 10.0  # on single points: a mixture doubles the work, and splits the nets
_RADIAL = 0.99  # of the gradients' energy
_LOOSE = 1e-4  # of the trial's variance; a copy of f's own shape leaves far less


@dataclass(frozen=True)
class Plan:
    """What the pilot chose. `gain` is the variance in the pilot before, over after."""

    transform: Transform | None = None
    fits: tuple[Fit, ...] = ()
    ratio_coefficients: Array | None = None
    lines: Lines | None = None
    sorting: OrderStatistics | None = None
    gain: float = 1.0
    has_every_peak: bool = True  # as far as the pilot can tell
    is_rough: bool = False  # it has several inputs, and no copy or mixture fits it closely
    jump: Array | float = 0.0  # the range of a step function, if points crowd at one of its jumps
    reason: str = "the pilot found nothing more that pays"  # for doing no more


class Limits(NamedTuple):
    """The points that the pilot may take in all, for each thing that may gain a great deal."""

    jump: int
    peak: int
    train: int


def search(pilot: Pilot, trial: Trial, limits: Limits, *, expensive: bool) -> Plan:
    """Spend the pilot's allowance, or more on something promising."""
    d, plain, gain, gradients, is_complete = pilot.dim, trial, 1.0, None, True
    if not pilot.units.varies.any():
        return _rare_jump(pilot, trial, limits.jump)
    if _suits_lines(pilot, trial):
        with pilot.extended_to(limits.jump):
            boundary = study_boundary(pilot, trial)
        if boundary and boundary.lines:
            return _along_lines(boundary)
        gradients = boundary.normals if boundary and pilot.is_normal else None
    if effective_share(trial.sample.log_masses(pilot)) < PEAKED:
        with pilot.extended_to(limits.peak):
            trial, gain, is_complete = _with_mixture(pilot, trial)
    if d > 1:
        gradients = gradients or measure_gradients(pilot, trial)
    # No rotation changes a radial function, and its copy needs the points more.
    if gradients and not (
        len(gradients.points) > 1 and pilot.is_normal and gradients.radial_share > _RADIAL
    ):
        trial, further = with_frame(pilot, trial, gradients)
        gain *= further
    fits = choose_controls(pilot, trial, gradients, expensive, limits.train - pilot.allowance)
    by_copies = 1 / pilot.units.typical(np.array([fit.left + 1e-30 for fit in fits])) if fits else 1
    is_rough = all(map(_is_loose, fits)) and not trial.transform.is_mixture
    # Sorting removes kinks, but leaves a jump. And a rotated ridge has one input, which beats it.
    is_rotated = isinstance(trial.transform.frame, Rotation)
    is_ridge = is_rotated and gradients is not None and gradients.are_concentrated
    if is_rough and d > 1 and not plain.is_step and not is_ridge:
        with pilot.extended_to(min(pilot.used + 4 * len(plain), limits.jump)):
            sorting, by_sorting = best_sorting(pilot, plain)
        # As the nets grow, a loose copy's gain fades. Sorting's grows, and pays for its work.
        if by_sorting > max(gain, 1) * by_copies**0.5:
            return Plan(sorting=sorting, gain=by_sorting, has_every_peak=is_complete)
    coefficients = None
    if trial.regression:
        copies = np.array([fit(trial.points) for fit in fits]).T if fits else 0.0
        residuals = (trial.outputs - copies) * trial.weights[:, None]
        coefficients = trial.regression.coefficients(residuals)
    proposal, values = trial.transform.proposal, trial.sample.values
    is_crowded = proposal is not None and trial.is_step and values.log_weights is None
    return Plan(
        trial.transform,
        fits,
        coefficients,
        gain=gain * by_copies,
        has_every_peak=is_complete,
        is_rough=is_rough and d > 2,
        jump=np.ptp(values.outputs, axis=0) if is_crowded else 0.0,
    )


def _is_loose(fit: Fit) -> bool:
    """Whether what a copy leaves is made of f's own interactions, and not of the copy's flaws."""
    return fit.left > _LOOSE and not any(control.has_jumps for control in fit.controls)


def _along_lines(boundary: Boundary) -> Plan:
    return Plan(lines=boundary.lines, gain=boundary.gain, jump=boundary.jump)


def _suits_lines(pilot: Pilot, trial: Trial) -> bool:
    values = trial.sample.values
    is_plain = values.outputs.shape[1] == 1 and values.log_weights is None
    return pilot.dim > 1 and trial.is_step and is_plain


def _rare_jump(pilot: Pilot, trial: Trial, most: int) -> Plan:
    """The trial saw no variation, so look further out for a jump."""
    points = trial.transform.from_normal(pilot.far_normals(2 * len(trial), pilot.dim))
    values = pilot.try_values(points) if _suits_lines(pilot, trial) else None
    if values is not None:
        pilot.reweigh(values)
        far = Trial(pilot, replace(trial.sample, points=points, values=values))
        if pilot.units.varies.any() and far.is_step:
            with pilot.extended_to(most):
                boundary = study_boundary(pilot, far)
            if boundary and boundary.lines:
                return _along_lines(boundary)
    return Plan(reason="the pilot found no variation to learn from")


def _with_mixture(pilot: Pilot, trial: Trial) -> tuple[Trial, float, bool]:
    """A trial under a mixture at the peaks, its gain, and whether the search for them was done.

    If no mixture pays, the trial is the same one.
    """
    unchanged = trial, 1.0, True
    peaks = laplace_peaks(pilot, trial.sample, MOST_PEAKS, len(trial) + len(trial) // 2)
    # Weighted moments alone could fit a proposal, but nothing would have looked for other regions.
    sample = fit_mixture(pilot, trial.sample, peaks.found) if peaks.found else None
    if sample is None or sample.ratios is None or not is_defined_far_out(pilot, sample.transform):
        return unchanged
    # The plain trial may have missed the peak altogether, so this sample judges both.
    units = pilot.units
    pilot.reweigh(sample.values, sample.ratios[0])
    weighted = Trial(pilot, sample)
    outputs, weights = weighted.outputs, weighted.weights / len(weighted)
    plain = weights @ np.square(outputs - weights @ outputs)
    gain = pilot.units.typical(plain / weighted.observed(outputs).var(axis=0))
    if pilot.units.varies.any() and gain > _MIXTURE_GAIN:
        return weighted, gain, peaks.is_complete
    pilot.units = units
    return unchanged
