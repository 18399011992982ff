"""Whether a function on the cube is better studied as a function of normals. See chapter 15.

Code written for quasi-random points often turns its uniforms into normals or exponentials itself.
It is then infinitely steep at the faces of the cube, where no polynomial follows it, and no ridge
is straight. As a function of Φ⁻¹(u) it is as smooth as the model behind it.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from vrmc.core.normal_quantile import normal_quantile
from vrmc.methods.adaptive.fitting import Sample
from vrmc.methods.adaptive.transform import Transform
from vrmc.methods.pilot import Pilot

_CORNERS = 4  # A payoff may be flat at some.
_NEAR, _NEARER = 4.0, 5.5  # standard deviations: 3e-5 and 2e-8 from the faces
# Between those, a normal grows by a third. A function with a finite slope hardly changes.
_STEEP = 0.05


def among_normals_if_steep(pilot: Pilot, sample: Sample) -> Sample:
    """The same sample, for a pilot that has turned to normals if f is steep at the faces."""
    if pilot.is_normal or pilot.dim == 1 or not _is_steep_at_corners(pilot):
        return sample
    pilot.turn_to_normals()
    points = normal_quantile(sample.points)
    return replace(sample, points=points, transform=Transform(pilot.dim, is_normal=True))


def _is_steep_at_corners(pilot: Pilot) -> bool:
    signs = np.where(pilot.nets(1, _CORNERS, pilot.dim) < 0.5, -1.0, 1.0)
    outputs = pilot.probe(special.ndtr(np.concatenate([_NEAR * signs, _NEARER * signs])))
    if outputs is None:
        return False
    near, nearer = np.split(outputs, 2)
    return bool((np.abs(nearer - near) > _STEEP * (1 + np.abs(near))).any())
