"""An expectation to estimate, in the form that every method reads and many rewrite.

Importance sampling, conditioning and controls from a basis each turn one problem into another
with the same answer and less variance. Because the result is again a `Problem`, any design
can sample it, and methods combine.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from vrmc.core.arguments import as_count, as_finite_array
from vrmc.core.columns import Columns
from vrmc.core.distributions import Distribution, Normal, Uniform
from vrmc.core.limits import MAX_CONTROLS
from vrmc.core.named import by_name
from vrmc.core.regression import without_rounding
from vrmc.core.scipy_distributions import as_inputs
from vrmc.core.tolerance import FIRST_LOOK
from vrmc.core.types import Array, Function
from vrmc.core.user_function import UserFunction


@dataclass(frozen=True)
class Values:
    """What a problem gives at n points; `dataclasses.replace` changes a part. See chapter 1."""

    outputs: Array  # (n, k)
    controls: Array  # (n, c), each with mean 0
    n_evals: int  # evaluations of the user's function that these took
    log_weights: Array | None = None  # (n,); they multiply outputs and controls alike
    self_normalised: bool = False  # divide by the mean weight
    watched: Array | None = None  # (n, k): f before any subtraction, for the tail diagnostics

    @classmethod
    def of(cls, outputs: Array, n_evals: int | None = None, **parts: Any) -> Self:
        """Values with no controls, from an (n,) or (n, k) array."""
        n = len(outputs)
        cost = n if n_evals is None else n_evals
        return cls(outputs.reshape(n, -1), np.empty((n, 0)), cost, **parts)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The values of several batches, one after another."""
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("outputs", "controls", "log_weights", "watched")
            if getattr(parts[0], name) is not None
        }
        return replace(parts[0], n_evals=sum(part.n_evals for part in parts), **arrays)

    def weighted_by(self, log_weights: Array) -> Self:
        """These values times further weights."""
        if self.log_weights is not None:
            log_weights = log_weights + self.log_weights
        return replace(self, log_weights=log_weights)

    def columns(self) -> Columns:
        """Weighted outputs and controls in one table, which a design may average row-wise."""
        table = self.outputs
        if self.self_normalised:
            table = np.concatenate([table.T, self.controls.T, np.ones((1, len(table)))]).T
        elif self.controls.shape[1]:
            table = np.concatenate([table.T, self.controls.T]).T
        return Columns.of(table, table.shape[1] - self.outputs.shape[1], self.log_weights)


@dataclass(frozen=True)
class Problem:
    """E f(X) for X from `dist`, with any controls. Rewrite it with `dataclasses.replace`.

    See chapter 15.
    """

    evaluate: Callable[[Array], Values]  # never changes the points
    dist: Distribution
    function: UserFunction  # the user's function underneath, which knows its outputs once called
    n_controls: int = 0
    coefficients: Array | None = None  # (c, k) or (c, 1); None fits them on the sample itself
    cost: int = 1  # the most evaluations of `function` that one point takes
    scratch: int = 0  # numbers that `evaluate` holds for each point, such as basis functions
    costly: bool = False  # a point takes so long that small batches lose nothing
    control_means: Array | None = None  # as declared; `evaluate` has already subtracted them
    dist_is_given: bool = True  # False once a method has put a law of its own making in `dist`
    first_look: int = FIRST_LOOK  # evaluations, after any pilot, before a tolerance may stop

    @classmethod
    def of(
        cls,
        f: Function,
        dist: Any,
        *,
        controls: Any = None,
        vectorized: bool = True,
        **calling: Any,
    ) -> Self:
        """Check what the user gave and make a problem of it. `calling` is for `UserFunction`."""
        law = as_inputs(dist)
        function = UserFunction(by_name(f, law), vectorized=vectorized, **calling)
        pairs = _as_control_pairs(controls, law, vectorized)
        if pairs and function.is_log:
            raise ValueError("`controls` cannot be used with `log=True`.")
        n_controls = sum(len(mean) for _, mean in pairs)
        as_count(n_controls, "the number of controls", least=0, most=MAX_CONTROLS)
        evaluate = partial(_evaluate, function, pairs)
        means = np.concatenate([np.empty(0), *(mean for _, mean in pairs)])
        return cls(evaluate, law, function, n_controls, costly=not vectorized, control_means=means)

    @property
    def n_outputs(self) -> int | None:
        """The number of outputs, or None before the first evaluation."""
        return self.function.n_outputs

    @property
    def width(self) -> int:
        """About how many numbers one point keeps in memory. It sets the size of a batch."""
        outputs = (self.n_outputs or 1) + self.n_controls
        return max(self.cost * max(self.dist.width, outputs), self.scratch)

    def with_function(self, function: UserFunction) -> Self | None:
        """The same problem and controls for another f, or None if a method has rewritten f."""
        if not (isinstance(self.evaluate, partial) and self.evaluate.func is _evaluate):
            return None
        evaluate = partial(_evaluate, function, *self.evaluate.args[1:])
        return replace(self, function=function, evaluate=evaluate)

    def pulled_back(self, dist: Distribution, to_points: Callable[[Array], Array]) -> Self:
        """The same problem over `dist`, whose points `to_points` maps to the present ones."""
        evaluate = partial(_compose, self.evaluate, to_points)
        scratch = max(self.scratch, self.dist.width)
        return replace(self, evaluate=evaluate, dist=dist, scratch=scratch, dist_is_given=False)

    def on_unit_cube(self) -> Self:
        """The same problem as a function of independent uniforms."""
        return self.pulled_back(Uniform(self.dist.dim), self.dist._from_random_uniform)

    def on_standard_normal(self) -> Self:
        """The same problem as a function of independent standard normals."""
        return self.pulled_back(Normal(self.dist.dim), self.dist.from_normal)


def _compose(
    evaluate: Callable[[Array], Values], to_points: Callable[[Array], Array], x: Array
) -> Values:
    return evaluate(to_points(x))


def _evaluate(f: UserFunction, controls: list[tuple[UserFunction, Array]], x: Array) -> Values:
    if f.is_log:
        return _from_logs(f(x))
    if not controls:
        return Values.of(f(x))
    outputs = f(x)
    centred = [without_rounding(h(x) - mean, mean).T for h, mean in controls]
    return Values(outputs, np.concatenate(centred).T, len(x))


def _from_logs(logs: Array) -> Values:
    """Each point's largest output becomes its weight, which is kept as a logarithm throughout."""
    top = logs.max(axis=1)
    return Values.of(np.exp(logs - np.where(top > -np.inf, top, 0.0)[:, None]), log_weights=top)


def _as_control_pairs(
    controls: Any, law: Distribution, vectorized: bool
) -> list[tuple[UserFunction, Array]]:
    if controls is None:
        return []
    if callable(controls) or not hasattr(controls, "__iter__"):
        raise TypeError("`controls` must be a list of (function, known_mean) pairs.")
    entries = list(controls)
    if len(entries) == 2 and callable(entries[0]) and not callable(entries[1]):
        entries = [entries]  # one pair, with the list left off
    pairs = []
    for index, entry in enumerate(entries):
        name = f"controls[{index}]"
        if not isinstance(entry, tuple | list) or len(entry) != 2 or not callable(entry[0]):
            raise TypeError(f"`{name}` must be a (function, known_mean) pair, not {entry!r}.")
        mean = as_finite_array(entry[1], f"the mean of {name}").ravel()
        function = UserFunction(
            by_name(entry[0], law), name, vectorized=vectorized, n_outputs=len(mean)
        )
        pairs.append((function, mean))
    return pairs
