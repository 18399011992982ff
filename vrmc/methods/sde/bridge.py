"""Brownian increments from coarse to fine, with scrambled nets where they pay (chapters 12, 14).

The bridge first draws the increment over the whole horizon, and then halves every step again and
again. Its first few normals thus decide most of a path, and those come from a net. The others are
independent, since there a net would gain next to nothing.
"""

from functools import lru_cache

import numpy as np

from vrmc.core.nets import BITS, ScrambledNets
from vrmc.core.normal_quantile import normal_quantile
from vrmc.core.types import Array

# More nets give a steadier error bar, and fewer a smaller error. Student's quantile for 16 is 9%
# above the normal one.
NETS = 16
NET_DIMENSIONS = 32
# A net is shifted anew after 2**20 points, since its direction numbers take time in proportion.
_BITS = 20
MOST_NET_SAMPLES = NETS << _BITS


def bridge(z: Array, horizon: float) -> Array:
    """Turn normals of shape (steps, ...), most important first, into increments in time order."""
    done = len(z) // (len(z) & -len(z))  # The steps that cannot be halved are drawn directly.
    dw = z[:done] * (horizon / done) ** 0.5
    while done < len(z):
        half, wiggle = dw / 2, z[done : 2 * done] * ((horizon / done) ** 0.5 / 2)
        done *= 2
        dw = np.empty((done, *z.shape[1:]))
        np.add(half, wiggle, out=dw[::2])
        np.subtract(half, wiggle, out=dw[1::2])
    return dw


def average_first(z: Array) -> None:
    """Rotate the bridge's normals in place, so that the first two decide the path's time average.

    The first then gives the average of the coarse path, and the second what the fine one adds.
    """
    steps = len(z)
    done = steps // (steps & -steps)
    # What each normal adds to the area under the path: a step for those drawn directly, or a tent.
    areas = (done - 0.5 - np.arange(done)) / done**1.5
    while len(areas) < steps:
        areas = np.append(areas, np.full(len(areas), len(areas) ** -1.5 / 4))
    half = steps if steps % 2 else steps // 2
    if half < steps:
        z[[1, half]] = z[[half, 1]]
    for part, mirror in (z[:half], areas[:half]), (z[half:], areas[half:]):
        if len(part) > 1:  # Householder's reflection, which swaps the first axis with the areas
            mirror[0] -= np.linalg.norm(mirror)
            part -= np.multiply.outer(mirror, np.tensordot(2 * mirror / (mirror @ mirror), part, 1))


@lru_cache(maxsize=4)
def _scrambles(seed: tuple[int, ...], bits: int) -> ScrambledNets:
    """All levels share these. Shifts of their own keep them unbiased and uncorrelated."""
    return ScrambledNets.draw(NET_DIMENSIONS, bits, NETS, np.random.default_rng(seed))


def net_normals(
    seed: tuple[int, ...], level: int, dim: int, start: int, size: int
) -> tuple[Array, slice]:
    """Samples `start` to `start + size`, where sample i is point i // NETS of net i % NETS.

    They are whole points of every net, or part of one such round. Returns normals of shape
    (dim, nets, points), and which nets those are.
    """
    block, start = divmod(start, MOST_NET_SAMPLES)
    first, last = start // NETS, (start + size - 1) // NETS
    bits = min(_BITS, max(last.bit_length() // 4 + 1, 3) * 4)  # in few sizes, which stay cached
    shifts = np.random.default_rng([*seed, level, block]).integers(
        1 << BITS, size=(dim, NETS), dtype=np.uint64
    )
    nets = ScrambledNets(_scrambles(seed, bits).directions[:, :dim], shifts)
    run = 1 << (first ^ last).bit_length()  # the least aligned run of points that holds them
    cube = nets.points(first - first % run, run).T.reshape(dim, NETS, run)
    which = slice(start % NETS, start % NETS + min(size, NETS))
    return normal_quantile(cube[:, which, first % run : last % run + 1]), which
