"""Held-out means of geometric probability."""

import numpy as np

import vrmc
from benchmarks.race.held_out.answers import known
from vrmc.core.types import Array
from vrmc.problems.field.records import FieldIntegral


def cube_distance(u: Array) -> Array:
    """The distance between two points of the unit cube."""
    return np.linalg.norm(u[:, :3] - u[:, 3:], axis=1)


def triangle_area(u: Array) -> Array:
    """The area of a triangle with its corners in the unit square."""
    a, b = u[:, 2:4] - u[:, :2], u[:, 4:] - u[:, :2]
    return np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2


def problems() -> list[FieldIntegral]:
    cube, error = vrmc.Uniform, 1e-12
    robbins = (4 + 17 * 2**0.5 - 6 * 3**0.5 - 7 * np.pi) / 105
    robbins += np.log(1 + 2**0.5) / 5 + 2 * np.log(2 + 3**0.5) / 5
    return [
        known(cube_distance, cube(6), robbins, error, "Robbins's constant"),
        known(triangle_area, cube(6), 11 / 144, error, "closed form"),
    ]
