"""Fresh streams for the generators that a user's function draws from on a worker.

A worker holds a copy of every generator, whether forked, unpickled or seeded at import. Left
alone, all the workers would replay the same numbers. Only a generator that the function really
advances is reseeded, so one that fixed a model's parameters keeps doing so.
"""

import gc
import pickle
import random
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np


class CopiedGenerators:
    """Watches generators that other processes may hold too."""

    def __init__(self, generators: Iterable[Any]) -> None:
        self._states = [(each, _state(each)) for each in generators]

    def reseed_used(self) -> bool:
        """Reseed each one that has been drawn from, and say whether there was any."""
        used = [each for each, state in self._states if _state(each) != state]
        self._states = [pair for pair in self._states if not any(pair[0] is u for u in used)]
        for generator in used:
            if isinstance(generator, np.random.BitGenerator):
                generator.state = type(generator)().state
            else:
                generator.seed()
        return bool(used)


def is_generator(item: Any) -> bool:
    kinds = random.Random, getattr(sys.modules.get("torch"), "Generator", None)
    return isinstance(item, np.random.BitGenerator) or type(item) in kinds


def every_generator() -> Iterator[Any]:
    """All those in this process, which takes some tens of milliseconds to find."""
    kinds, objects = {random.Random, *np.random.BitGenerator.__subclasses__()}, gc.get_objects()
    yield from (each for each in objects if type(each) in kinds)
    if torch := sys.modules.get("torch"):
        # The collector does not list PyTorch's, but it lists the objects that hold them.
        kind, held = torch.Generator, gc.get_referents(*objects)
        yield from {each for each in held if type(each) is kind}


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.BitGenerator):
        return pickle.dumps(generator.state)
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state().numpy().tobytes()
