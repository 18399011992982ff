"""Independent distributions side by side, as one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from vrmc.core.arguments import as_count
from vrmc.core.distributions import Distribution, Names
from vrmc.core.limits import MAX_DIMENSION
from vrmc.core.types import Array


class Product(Distribution):
    """Independent blocks of coordinates, side by side."""

    def __init__(self, blocks: Sequence[Distribution], names: Names | None = None) -> None:
        self.dim = as_count(sum(b.dim for b in blocks), "the dimension", most=MAX_DIMENSION)
        as_count(sum(b.width for b in blocks), "the number of inputs", most=MAX_DIMENSION)
        self.names = {**_inner_names(blocks), **(names or {})}
        self.blocks: tuple[Distribution, ...] = tuple(
            part for b in blocks for part in (b.blocks if isinstance(b, Product) else [b])
        )
        kinds = {block.latent for block in blocks if block.dim}
        self.latent = None if None in kinds else "normal" if kinds == {"normal"} else "uniform"

    @property
    def width(self) -> int:
        return sum(block.width for block in self.blocks)

    def _split(self, array: Array, size: str) -> Iterator[tuple[Distribution, Array]]:
        edges = np.cumsum([getattr(block, size) for block in self.blocks[:-1]])
        return zip(self.blocks, np.split(array, edges, axis=1), strict=True)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return _side_by_side([block.sample(n, rng) for block in self.blocks])

    def from_uniform(self, u: Array) -> Array:
        return _side_by_side([block.from_uniform(part) for block, part in self._split(u, "dim")])

    def _from_random_uniform(self, u: Array) -> Array:
        parts = self._split(u, "dim")
        return _side_by_side([block._from_random_uniform(part) for block, part in parts])

    def from_normal(self, z: Array) -> Array:
        return _side_by_side([block.from_normal(part) for block, part in self._split(z, "dim")])

    def to_uniform(self, x: Array) -> Array:
        return _side_by_side([block.to_uniform(part) for block, part in self._split(x, "width")])

    def to_normal(self, x: Array) -> Array:
        return _side_by_side([block.to_normal(part) for block, part in self._split(x, "width")])

    def log_density(self, x: Array) -> Array:
        return np.sum([block.log_density(part) for block, part in self._split(x, "width")], axis=0)

    def __repr__(self) -> str:
        return repr(list(self.blocks))


def columns_of(blocks: Sequence[Distribution]) -> list[int | slice]:
    """Where each block stands in a point."""
    ends = accumulate(block.width for block in blocks)
    pairs = zip(blocks, ends, strict=True)
    return [end - 1 if b.width == 1 else slice(end - b.width, end) for b, end in pairs]


def _inner_names(blocks: Sequence[Distribution]) -> Names:
    """The names that blocks give their own columns, but for any that two of them share."""
    uses = Counter(name for block in blocks for name in block.names)
    names: dict[str, int | slice] = {}
    start = 0
    for block in blocks:
        for name, at in block.names.items():
            if uses[name] == 1:
                names[name] = (
                    start + at if isinstance(at, int) else slice(start + at.start, start + at.stop)
                )
        start += block.width
    return names


def _side_by_side(parts: list[Array]) -> Array:
    return np.concatenate([part.T for part in parts]).T
