"""Fine and coarse paths of an equation, driven by the same Brownian motion (chapter 12)."""

from dataclasses import dataclass

import numpy as np

from vrmc.core.arguments import as_count, as_generator
from vrmc.core.types import Array, Function, Seed
from vrmc.core.user_function import NotFiniteError
from vrmc.methods.multilevel.user_levels import as_values
from vrmc.methods.sde.bridge import bridge
from vrmc.methods.sde.coefficients import Coefficients
from vrmc.methods.sde.schemes import SCHEMES

# The paths of a batch hold at most this many numbers (32 MB), and a few such arrays are alive.
MAX_PATH_VALUES = 2**22
_MOST_PATHS = 2**13  # enough to hide Python's time for a step, and few enough to stay in cache


@dataclass(frozen=True, repr=False)
class PathLevels:
    """What `SDE.levels` returns: a sampler for `multilevel`."""

    equation: Coefficients
    payoff: Function
    scheme: str
    steps: int

    def __call__(self, level: int, size: int, rng: Seed) -> tuple[Array, Array | None]:
        """The fine and coarse payoffs of `size` independent paths. Level 0 has no coarse ones."""
        level = as_count(level, "level", least=0, most=self.max_level)
        size, most, rng = as_count(size, "size"), self.most_paths(level), as_generator(rng)
        shape = self.cost(level), self.equation.motions
        parts = [
            self.payoffs(level, rng.standard_normal((*shape, min(most, size - start))))
            for start in range(0, size, most)
        ]
        fine = np.concatenate([fine[0] for fine, _ in parts])
        coarse = np.concatenate([coarse for _, coarse in parts]) if level else None
        if fine.shape[1] > 1:
            return fine, coarse
        return fine[:, 0], None if coarse is None else coarse[:, 0]

    def cost(self, level: int) -> int:
        return self.steps << level

    @property
    def max_level(self) -> int:
        """The finest on which one path fits in memory."""
        return (MAX_PATH_VALUES // (self.steps * self.equation.width)).bit_length() - 1

    def most_paths(self, level: int) -> int:
        """In one batch: a power of two, so that batches line up with the nets."""
        sde = self.equation
        matrix = sde.start.size * sde.motions if sde.mixes else 1
        fit = max(1, MAX_PATH_VALUES // max(self.cost(level) * sde.width, matrix))
        return min(1 << (fit.bit_length() - 1), _MOST_PATHS)

    def payoffs(self, level: int, z: Array, twins: bool = False) -> tuple[Array, Array | None]:
        """The fine and coarse payoffs, from normals of shape (steps, motions, paths).

        The fine ones have a first axis, for each path and, if wanted, its antithetic twin. That
        takes the two halves of every coarse step in the other order.
        """
        steps, motions, size = z.shape
        fine = 2 * size if twins else size
        dw = np.empty((steps, motions, fine + size if level else fine))
        dw[..., :size] = bridge(z, self.equation.horizon)
        first, second = dw[::2, :, :size], dw[1::2, :, :size]
        if twins:
            dw[::2, :, size:fine], dw[1::2, :, size:fine] = second, first
        if level:
            np.add(first, second, out=dw[::2, :, fine:])
        states = self._solve(dw, fine)
        values = self._payoff(states[:, :fine])
        coarse = self._payoff(states[::2, fine:]) if level else None
        return values.reshape(-1, size, values.shape[1]), coarse

    def _solve(self, dw: Array, fine: int) -> Array:
        """The states by time and path. Paths after the first `fine` move at even steps only.

        One loop serves both kinds, since on deep levels Python's part in a step is most of it.
        """
        sde, (steps, _, size) = self.equation, dw.shape
        dt = sde.horizon / steps
        lengths = np.repeat([dt, 2 * dt], [fine, size - fine]).reshape(-1, *[1] * sde.start.ndim)
        step_all, step_fine = (SCHEMES[self.scheme](sde, h) for h in (lengths, np.array(dt)))
        # Each entry of a vector is contiguous along the paths.
        states = np.moveaxis(np.empty((steps + 1, *sde.start.shape, size)), -1, 1)
        dw = dw.swapaxes(1, 2) if sde.mixes or sde.start.ndim else dw[:, 0]
        fine_states, fine_dw, coarse_states = states[:, :fine], dw[:, :fine], states[:, fine:]
        states[0] = sde.start
        with np.errstate(over="ignore", invalid="ignore"):
            for i in range(0, steps, 2):
                states[i + 1] = x = step_all(states[i], i * dt, dw[i])
                if i + 1 < steps:
                    fine_states[i + 2] = step_fine(x[:fine], (i + 1) * dt, fine_dw[i + 1])
                    coarse_states[i + 2] = x[fine:]
        if not np.isfinite(states[-1]).all():
            raise NotFiniteError(
                f"A path of the equation became infinite or NaN with {steps:,} time steps. A "
                "scheme can step outside the region where the exact solution stays, so clip the "
                "state inside `drift` and `diffusion`, as in np.sqrt(np.maximum(x, 0)). If long "
                "steps are unstable, raise `steps`."
            )
        return states

    def _payoff(self, states: Array) -> Array:
        paths = states.swapaxes(0, 1)
        subject = f"The values of `payoff`, for paths of shape {paths.shape},"
        return as_values(self.payoff(paths), subject, len(paths))

    def __repr__(self) -> str:
        return f"<Levels of an SDE: scheme {self.scheme!r}, {self.steps} × 2**level time steps>"
