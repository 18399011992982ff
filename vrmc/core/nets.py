"""Scrambled Sobol' points at full precision (chapter 14).

Point number i of a digital sequence is the exclusive or of the *direction numbers* picked out
by the binary digits of i. Any aligned run of 2^m points is then a *net*: it puts the right
number of points in each of a large family of boxes. Scrambling multiplies the digits of every
coordinate by a random triangular matrix and adds a random shift (Matoušek's linear scramble).
Nets stay nets, and each point becomes exactly uniform, so averages are unbiased.

The direction numbers are those of SciPy's engine. They are read from it once and scrambled
here, because making an engine for every replicate costs more than a cheap integrand does, and
because a batch must be able to start anywhere in the sequence.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from vrmc.core.types import Array

Digits = NDArray[np.uint64]

BITS = 52  # all that a double in [1, 2) holds
TABULATED = 21_201  # dimensions that SciPy has direction numbers for
MAX_LEVEL = 30  # a sequence has 2**MAX_LEVEL points
_EXPONENT_OF_ONE = np.uint64(0x3FF << BITS)  # makes 52 digits a double in [1, 2)
# Subtracting this moves [1, 2) to the midpoints of 2**52 cells, which excludes 0 and 1.
_ALMOST_ONE = 1 - 2.0 ** -(BITS + 1)
_DIAGONAL = np.uint64(1) << np.arange(BITS - 1, -1, -1, dtype=np.uint64)  # each digit alone


@lru_cache(maxsize=32)
def direction_numbers(dim: int, level: int) -> Digits:
    """Return the (level, dim) direction numbers that make the first 2**level points."""
    from scipy.stats import qmc  # Importing scipy.stats is slow, and many runs never need it.

    engine = qmc.Sobol(dim, scramble=False, bits=MAX_LEVEL)
    numbers = np.empty((level, dim), dtype=np.uint64)
    for digit in range(level):
        # The engine runs in Gray-code order: point 2**(k + 1) - 1 is direction number k.
        engine.fast_forward(2 ** (digit + 1) - 1 - engine.num_generated)
        numbers[digit] = engine.random(1)[0] * 2.0**BITS
    numbers.flags.writeable = False
    return numbers


@dataclass(frozen=True)
class ScrambledNets:
    """Independent scramblings of the first 2**level Sobol' points.

    `directions` has shape (level, dim, count) and `shifts` has shape (dim, count).
    """

    directions: Digits
    shifts: Digits

    @classmethod
    def draw(cls, dim: int, level: int, count: int, rng: np.random.Generator) -> "ScrambledNets":
        """Scramble `count` times. From the same `rng` state, a higher level extends the nets."""
        words = rng.integers(1 << BITS, size=(level + 1, dim, count), dtype=np.uint64)
        known = min(dim, TABULATED)
        plain = direction_numbers(known, level)
        # Past SciPy's table the direction numbers stay random: as good as independent points.
        directions = words[1:]
        diagonal = _DIAGONAL[:level, None, None]
        columns = directions[:, :known] & (diagonal - np.uint64(1)) | diagonal
        # The matrix times a number is the exclusive or of the columns that its digits pick out.
        is_picked = plain[:, None, :, None] & diagonal > 0
        columns = np.broadcast_to(columns, (level, *columns.shape))
        directions[:, :known] = np.bitwise_xor.reduce(columns, axis=1, where=is_picked)
        return cls(directions, words[0])

    def part(self, net: int, start: int, stop: int) -> Array:
        """Return points `start` to `stop` of one net."""
        size = 1 << (start ^ (stop - 1)).bit_length()  # of the least aligned run that holds them
        skipped = start % size
        one = ScrambledNets(self.directions[:, :, net, None], self.shifts[:, net, None])
        return one.points(start - skipped, size)[skipped : skipped + stop - start]

    def points(self, start: int, size: int) -> Array:
        """Return points `start` to `start + size` of each net, one net after another.

        `size` is a power of two that divides `start`. The result has shape (count * size, dim),
        with each coordinate contiguous in memory.
        """
        first = self.shifts | _EXPONENT_OF_ONE
        for digit in range(start.bit_length()):
            if start >> digit & 1:
                first = first ^ self.directions[digit]
        dim, count = first.shape
        digits = np.empty((dim, count, size), dtype=np.uint64)
        digits[:, :, 0] = first
        for digit in range(size.bit_length() - 1):
            done = 1 << digit
            np.bitwise_xor(
                digits[:, :, :done],
                self.directions[digit, :, :, None],
                out=digits[:, :, done : 2 * done],
            )
        cube = digits.view(np.float64).reshape(dim, count * size)
        cube -= _ALMOST_ONE
        return cube.T
