"""How a budget is shared among nets, and the order in which their points are drawn.

A run is made of equal *pieces*, each a net in its own right. In the textbook every piece has a
scrambling of its own. But one large net is more accurate than several small ones, so a run may
instead give consecutive pieces the same scrambling, which joins them. See chapter 14.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple, Self

from vrmc.core.nets import MAX_LEVEL

# The levels at which all pieces are first complete: early under a tolerance, to look at the
# error, and otherwise soon enough that an interrupted run has an estimate to show.
_FIRST_LEVEL_WITH_TOLERANCE, _FIRST_LEVEL = 6, 15
_MOST_GROWTH = 16  # in one round, since a rate that was seen on small nets may not last
_USUAL_RATE = 1.7  # of the variance, n^−rate; a guess too high costs a round, and too low, points


class Place(NamedTuple):
    """Where a batch starts, and the size for which the sums of its net are laid out."""

    net: int
    position: int
    net_size: int
    piece_size: int


@dataclass(frozen=True)
class Replicates:
    """Independent nets: the pieces in each, and the size of a piece when all are first complete.

    The nets are filled in turn to their first size, and then doubled in turn.
    """

    pieces: tuple[int, ...]
    first_size: int

    @classmethod
    def of(cls, points: int, replicates: int, *, has_tolerance: bool) -> Self:
        """At least `replicates` nets, for a budget of so many points."""
        if has_tolerance:
            # Stopping early favours a variance that is low by luck, and more nets curb that.
            level = level_of(max(points // (replicates + replicates // 2), 1))
            nets = min(max(points >> level, 2), 2 * replicates)
            return cls((1,) * nets, 1 << min(level, _FIRST_LEVEL_WITH_TOLERANCE))
        if replicates == 2 and 2 < points < 2**MAX_LEVEL:
            sizes = _few_large_nets(points)
            return cls(tuple(size // sizes[-1] for size in sizes), min(sizes[-1], 2**_FIRST_LEVEL))
        level = min(level_of(max(points // replicates, 1)), MAX_LEVEL)
        return cls((1,) * max(points >> level, 2), 1 << min(level, _FIRST_LEVEL))

    @property
    def n_nets(self) -> int:
        return len(self.pieces)

    @property
    def n_pieces(self) -> int:
        return sum(self.pieces)

    @property
    def least_points(self) -> int:
        return self.n_pieces * self.first_size

    def usable(self, points: int) -> int:
        """The largest total, up to `points`, at which every net is complete."""
        return self.n_pieces << min(level_of(points // self.n_pieces), MAX_LEVEL)

    def wanted(self, done: int, error_ratio: float) -> int:
        return done << max(1, round(math.log2(_growth(error_ratio))))

    def level(self, total: int) -> int:
        """That of the largest net, in a run of `total` points."""
        return level_of(max(self.pieces) * total // self.n_pieces)

    def place(self, start: int, stop: int, total: int) -> Place:
        """Of the batch from point `start` to `stop`, in a round that ends at `total`."""
        net, position, _ = self._locate(start)
        piece_size = total // self.n_pieces
        return Place(net, position, self.pieces[net] * piece_size, piece_size)

    def next_batch(self, start: int, stop: int, rows: int) -> int:
        """The size of a batch from `start` that is aligned with its net, with `rows` at most."""
        _, position, turn = self._locate(start)
        step = min(rows, turn)
        return step - position % step

    def _locate(self, point: int) -> tuple[int, int, int]:
        """The net of a point, its place there, and the length of that net's turn."""
        is_first = point < self.least_points
        size = self.first_size if is_first else 1 << level_of(point // self.n_pieces)
        offset = point if is_first else point - self.n_pieces * size
        ends = enumerate(accumulate(self.pieces))
        net, end = next((net, end) for net, end in ends if offset < end * size)
        turn = self.pieces[net] * size
        return net, offset - (end * size - turn) + (0 if is_first else turn), turn


class OneSequence:
    """A single scrambled sequence, which may end after any 8 to 15 equal pieces.

    A pilot leaves a budget a little short of a power of two. Fifteen sixteenths of one net are
    nearly as accurate as the whole, and have 1.3 to 1.8 times less variance than separate nets.
    But no other net can show an error that all its pieces share, so it suits only a function whose
    error is a sum of many small terms.
    """

    n_nets, n_pieces, least_points = 1, 16, 2

    def usable(self, points: int) -> int:
        return points - points % piece_size_of(points)

    def wanted(self, done: int, error_ratio: float) -> int:
        """Whole nets are the best value, so the run stops only at those and half way between."""
        points = int(done * _growth(error_ratio))
        step = 4 * piece_size_of(points)
        return points - points % step + step

    def level(self, total: int) -> int:
        return (total - 1).bit_length()

    def place(self, start: int, stop: int, total: int) -> Place:
        return Place(0, start, self.n_pieces * piece_size_of(stop), piece_size_of(stop))

    def next_batch(self, start: int, stop: int, rows: int) -> int:
        return min(rows - start % rows, stop - start)


Layout = Replicates | OneSequence


def piece_size_of(points: int) -> int:
    """The power of two that goes 8 to 15 times into so many points of one sequence."""
    return 1 << level_of(max(points // 8, 1))


def _growth(error_ratio: float) -> float:
    """By how much nets must grow, if their interval is so many times too wide."""
    return float(min(min(error_ratio, _MOST_GROWTH) ** (2 / _USUAL_RATE), _MOST_GROWTH))


def _few_large_nets(points: int) -> list[int]:
    """Two or three powers of two that fill most of the budget.

    The second is at least half of the first, so that it can bear witness against it. A third that
    is under a quarter of the first would add nothing to its accuracy.
    """
    first = 1 << level_of(2 * points // 3)
    second = min(1 << level_of(points - first), first)
    rest = points - first - second
    return [first, second] + ([min(1 << level_of(rest), second)] if 4 * rest >= first else [])


def level_of(size: int) -> int:
    """The exponent of the largest power of two that is not above `size`."""
    return size.bit_length() - 1
