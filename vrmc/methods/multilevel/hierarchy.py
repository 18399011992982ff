"""What the multilevel estimator needs of the approximations P₀, P₁, ... (chapter 12)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from vrmc.core.arguments import as_count
from vrmc.methods.multilevel.rounds import Source

MAX_LEVEL = 40  # one sample there would take 10¹² steps


class Hierarchy(ABC):
    """The levels that a multilevel estimator may use."""

    max_level: int
    advice: str  # what to try if the bias does not shrink
    nets: int = 0  # the scrambled nets that share each level's samples; 0 if they are independent
    cheap_levels: int = 0  # so many take less time to sample than to decide on
    # True if theory says that the corrections fall, so that too few hits are no ground for doubt.
    must_converge: bool = False
    centres_bias: bool = False  # whether a bias of known sign may move the estimate

    @property
    def diagnostics(self) -> dict[str, int]:
        """Any entries of its own for the result."""
        return {}

    @abstractmethod
    def cost(self, level: int) -> int:
        """The evaluations that one sample of a level takes."""

    @abstractmethod
    def source(self, level: int) -> Source:
        """The sampler of a level, which draws a `LevelTally`."""

    def free_samples(self, level: int) -> int:
        """So many samples of a level take hardly longer than one. It is a power of two."""
        return 1

    def refitted(self, base: int, work: int) -> Self:
        """The same levels, after a pilot on part of the `work` that is meant for level `base`."""
        return self


def as_sample_sizes(samples: Sequence[int] | None, name: str) -> list[int] | None:
    """Check sizes set by hand, one a level."""
    if samples is None:
        return None
    if np.ndim(samples) != 1:
        raise TypeError(f"`{name}` must list one sample size for each level, not {samples!r}.")
    as_count(len(samples), f"len({name})", least=2, most=MAX_LEVEL + 1)
    return [as_count(count, f"{name}[{level}]", least=2) for level, count in enumerate(samples)]
