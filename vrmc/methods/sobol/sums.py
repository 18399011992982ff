"""What is kept of each net: its sums over a few consecutive blocks. See chapter 14.

Every block of a net is itself a smaller net. The block sums therefore show how the error
behaves at several sizes, in memory that does not grow with the number of points.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vrmc.core.columns import Columns
from vrmc.core.echo import Echo
from vrmc.core.limits import MAX_DESIGN_VALUES
from vrmc.core.moments import Moments
from vrmc.core.problem import Values
from vrmc.core.tally import PointRecord
from vrmc.core.types import Array, IntArray
from vrmc.methods.sobol.layout import Place, piece_size_of
from vrmc.methods.sobol.weights import piece_weights

BLOCKS = 16  # in a piece: four halvings, enough to measure a rate
FEWEST_PIECES = 7  # with fewer, Student's quantile grows quickly
_MOST_NUMBERS = 2**22  # for all the pieces; with very many outputs there are fewer blocks
_SEARCHED_FOR_TIES = 64  # rows of a batch; a step function repeats a value long before that


@dataclass(frozen=True)
class Pieces:
    """The nets cut into equal pieces, and each piece into blocks."""

    means: Array  # (pieces, blocks, columns)
    counts: tuple[int, ...]  # of the pieces in each net
    size: int  # the points in a piece

    @cached_property
    def net(self) -> IntArray:
        """The net to which each piece belongs."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def weights(self) -> Array:
        return piece_weights(self.counts)

    def average(self, means: Array) -> Array:
        """The weighted mean of (pieces, blocks, columns) means, exact for a constant."""
        return np.asarray(means[0, 0] + self.weights @ (means - means[0, 0]).mean(axis=1))


@dataclass(frozen=True)
class OneNet:
    """The first `count` points of a net that will have `size`."""

    count: int
    size: int
    sums: Columns  # one row a block
    moments: Moments | None  # of single points; kept only when there are controls

    def merge(self, other: Self) -> Self:
        """These points and later ones, for which the net may have been extended."""
        exponent = np.maximum(self.sums.exponent, other.sums.exponent)
        early, late = self.sums.in_units(exponent), other.sums.in_units(exponent)
        block = other.size // len(late.data)
        joined = min(block * len(early.data) // self.size, len(early.data))
        coarse = early.data.reshape(-1, joined, early.data.shape[1]).sum(axis=1)
        sums = late.data.copy()
        sums[: len(coarse)] += coarse
        magnitude = np.maximum(early.magnitude, late.magnitude)
        columns = Columns(sums, exponent, magnitude, late.n_controls)
        moments = self.moments and other.moments and self.moments.merge(other.moments)
        return type(self)(self.count + other.count, other.size, columns, moments)


@dataclass(frozen=True)
class NetSums:
    """The tally of a Sobol' run."""

    nets: dict[int, OneNet]
    ends: Columns  # two rows: the highest value of each column, and minus the lowest
    has_ties: NDArray[np.bool_]  # for each column: does it repeat a value, as a step function does?
    points: PointRecord
    echo: Echo  # between the nets, whose own batches are not independent

    @classmethod
    def of(cls, values: Values, place: Place, n_pieces: int, total: int) -> Self:
        """Tally consecutive points of one net, in a run of `total` points and so many pieces."""
        columns, (net, position, net_size, piece_size) = values.columns(), place
        data = columns.data
        blocks = min(_blocks_wanted(columns, n_pieces), piece_size)
        blocks *= net_size // piece_size
        first, offset = divmod(position, net_size // blocks)
        edges = np.maximum(np.arange(-offset, len(data), net_size // blocks), 0)
        sums = np.zeros((blocks, data.shape[1]))
        sums[first : first + len(edges)] = np.add.reduceat(data, edges)
        moments = Moments.of(columns) if values.controls.shape[1] else None
        ordered = np.sort(data[:_SEARCHED_FOR_TIES], axis=0)
        return cls(
            {net: OneNet(len(data), net_size, columns.with_rows(sums), moments)},
            columns.with_rows(np.array([data.max(axis=0), -data.min(axis=0)])),
            (ordered[1:] == ordered[:-1]).any(axis=0),
            PointRecord.of(values, columns, total),
            Echo() if position else Echo.of(data),
        )

    @property
    def n_evals(self) -> int:
        return self.points.n_evals

    def merge(self, other: Self) -> Self:
        nets = dict(self.nets)
        for index, net in other.nets.items():
            nets[index] = nets[index].merge(net) if index in nets else net
        exponent = np.maximum(self.ends.exponent, other.ends.exponent)
        a, b = self.ends.in_units(exponent), other.ends.in_units(exponent)
        magnitude = np.maximum(a.magnitude, b.magnitude)
        ends = Columns(np.maximum(a.data, b.data), exponent, magnitude, a.n_controls)
        has_ties = self.has_ties | other.has_ties
        points, echo = self.points.merge(other.points), self.echo.merge(other.echo)
        return type(self)(nets, ends, has_ties, points, echo)

    @property
    def exponent(self) -> IntArray:
        """The units of `pieces`."""
        return self.ends.exponent

    @property
    def net_size(self) -> int:
        """The points in the largest net."""
        return max(net.count for net in self.nets.values())

    def pieces(self) -> Pieces:
        """The block means. Nets that were interrupted are each one piece of one block."""
        nets = list(self.nets.values())
        sums = [net.sums.in_units(self.exponent).data for net in nets]
        size = min(net.count for net in nets)
        block_sizes = {net.count / len(net.sums.data) for net in nets}
        if len(nets) == 1:
            size = piece_size_of(size)
            means = _whole_pieces(nets[0], sums[0], size)
            counts = [len(means)]
        elif len(block_sizes) == 1 and all(net.count == net.size for net in nets):
            block = int(*block_sizes)
            while self.points.values.count < FEWEST_PIECES * size and size > block:
                size //= 2
            means = (np.concatenate(sums) / block).reshape(-1, size // block, sums[0].shape[1])
            counts = [net.count // size for net in nets]
        else:
            wholes = [part.sum(axis=0) / net.count for part, net in zip(sums, nets, strict=True)]
            means, counts = np.array(wholes)[:, None], [1] * len(nets)
        # A sum of equal numbers may round.
        means = np.where(self.ends.data.sum(axis=0) == 0, self.ends.data[0], means)
        return Pieces(means, tuple(counts), size)


def _whole_pieces(net: OneNet, sums: Array, size: int) -> Array:
    """The block means of as many pieces of this size as a lone net has completed."""
    block, count = net.size // len(sums), net.count // size
    if size < block or net.count < 2:
        raise ValueError("Too little of one net gives no error bar.")
    return (sums[: count * size // block] / block).reshape(count, -1, sums.shape[1])


def coarsened(block_means: Array, blocks: int) -> Array:
    """The means over `blocks` larger blocks of each net."""
    nets, finest, columns = block_means.shape
    return block_means.reshape(nets, blocks, -1, columns).sum(axis=2) * (blocks / finest)


def _blocks_wanted(columns: Columns, nets: int) -> int:
    width = columns.data.shape[1]
    if nets * width > MAX_DESIGN_VALUES:
        raise ValueError(
            f"The means of {nets:,} nets, with {width:,} outputs and controls each, are past the "
            f"limit of {MAX_DESIGN_VALUES:,} numbers. Use fewer `replicates`."
        )
    for_controls = 1 << (2 * columns.n_controls).bit_length()
    cuts = 1 << ((FEWEST_PIECES - 1) // nets).bit_length()
    affordable = max(_MOST_NUMBERS // (max(nets, BLOCKS) * width), 1)
    return min(cuts * max(BLOCKS, for_controls), 1 << (affordable.bit_length() - 1))
