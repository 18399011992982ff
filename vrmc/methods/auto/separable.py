"""A sum or a product of curves, one for each input, as a control. See chapter 15.

The curves are copied from the function along lines through one point, the anchor. If f is a sum
of curves, or a product of them plus a constant, the copy is f itself. Either way its mean comes
from one-dimensional integrals. The sum is the first-order anchored ANOVA decomposition (cut-HDMR).
"""

from dataclasses import dataclass

import numpy as np

from vrmc.core.types import Array
from vrmc.methods.auto import profiles
from vrmc.methods.auto.control import Control
from vrmc.methods.auto.jumps import Jumps, find_jumps
from vrmc.methods.auto.profiles import FEWEST_NODES, Axis, PiecewiseLinear, nodes_affordable
from vrmc.methods.auto.trial import Trial
from vrmc.methods.pilot import Pilot

_MOST_NODES = 128  # Their spline is then as accurate as the table that holds it.
_SWAPPED_PAIRS = 32  # These measure a variance to within a factor of two.
_VALUES_IN_CACHE = 2**14  # so that the temporaries stay there
_POINTS_FOR_THE_LINK = 256  # plenty for one parameter
_NEAR_A_FACE = 2.0**-14  # A jump closer than this is left to the margin for one unseen.


@dataclass(frozen=True)
class _Curves:
    """The sum of the curves or, with a `link` λ, the product of 1 + λ × each, over λ."""

    lines: PiecewiseLinear
    jumps: Jumps
    link: float = 0.0

    def each(self, points: Array, rows: slice) -> Array:
        arguments = points.T[rows]
        values = self.lines(arguments, rows)
        self.jumps.add_to(values, arguments, rows.start, self.link or 1.0)
        return values

    def __call__(self, points: Array) -> Array:
        operation = np.multiply if self.link else np.add
        step = max(1, _VALUES_IN_CACHE // len(points))
        result = np.full(len(points), float(operation.identity))
        for first in range(0, points.shape[1], step):
            part = operation.reduce(self.each(points, slice(first, first + step)))
            operation(result, part, out=result)
        return result / self.link if self.link else result


def interaction(pilot: Pilot, trial: Trial, output: int) -> float:
    """Roughly the standard deviation that the better of a sum and a product must leave.

    Two points swap half their inputs. That keeps the sum of their values if f is a sum of curves,
    and the product of their distances from some constant if f is a product plus that constant.
    """
    pairs = min(_SWAPPED_PAIRS, len(trial) // 4, pilot.left // 16)
    if pilot.dim < 2 or pairs < 8:
        return 0.0
    first = np.arange(pairs)
    if trial.is_step:  # Only an exact copy helps then, and the rare values are the test of that.
        first = np.argsort(-np.abs(trial.outputs[:, output]), kind="stable")[:pairs]
    x, y = trial.points[first], trial.points[-pairs:]
    swapped = pilot.rng.random(x.shape) < 0.5
    outputs = pilot.probe(np.concatenate([np.where(swapped, y, x), np.where(swapped, x, y)]))
    if outputs is None:
        return 0.0
    a, b = trial.outputs[first, output], trial.outputs[-pairs:, output]
    c, d = outputs[:, output].reshape(2, -1)
    of_sums, of_products = a + b - c - d, a * b - c * d
    constant = of_products @ of_sums / (of_sums @ of_sums or 1.0)
    heights = np.square([a - constant, b - constant, c - constant, d - constant]).mean()
    as_product = np.square(of_products - constant * of_sums).mean() / (heights or 1.0)
    # Each gap holds four values' residuals, and half the interactions survive a swap.
    return float(min(np.square(of_sums).mean(), as_product) / 2) ** 0.5


def separable(pilot: Pilot, trial: Trial, output: int, points_allowed: int) -> list[Control]:
    """The sum and, if it fits at all, the product. Half the allowance is kept for jumps."""
    d, target = pilot.dim, trial.outputs[:, output]
    for_curves = min(points_allowed - 2, max(points_allowed // 2, 8 * d))
    count = nodes_affordable(for_curves // d, _MOST_NODES)
    if count < FEWEST_NODES:
        return []
    zero = -pilot.units.centre[output] / pilot.units.scale[output]
    anchor = _anchor(pilot, trial, np.abs(target - zero))
    axis = Axis.of_input(pilot.is_normal, count)
    # Two more nodes see any jump that lies between the others and a face of the cube.
    extra = int(not pilot.is_normal and (count + 2) * d < points_allowed)
    nodes = np.r_[[_NEAR_A_FACE] * extra, axis.nodes, [1 - _NEAR_A_FACE] * extra]
    lines = np.repeat(anchor[:, None], d * len(nodes) + 1, axis=1)
    lines[np.arange(d).repeat(len(nodes)), np.arange(d * len(nodes))] = np.tile(nodes, d)
    outputs = pilot.probe(lines.T)
    if outputs is None:
        return []
    base, curves = outputs[-1, output], outputs[:-1, output].reshape(d, -1)
    jumps = find_jumps(pilot, output, anchor, nodes, curves, points_allowed - len(outputs))
    smooth = curves[:, extra : extra + count] - base
    jumps.add_to(smooth, np.broadcast_to(axis.nodes, smooth.shape), factor=-1.0)
    tables = axis.tabulate(smooth)
    means = tables @ profiles.input_weights(pilot.is_normal) + jumps.means(d, pilot.is_normal)
    work, has_jumps = 4.0 * d + len(jumps.sizes), len(jumps.sizes) > 0
    is_heavy = pilot.is_normal and profiles.has_heavy_tail(tables)
    total = _Curves(PiecewiseLinear(axis, tables), jumps)
    name = "a sum of curves" if d > 1 else "a tabulated curve"
    found = [Control(name, total, means.sum(), work, has_jumps=has_jumps, has_heavy_tail=is_heavy)]
    if d == 1:
        return found
    changes = total.each(trial.points[:_POINTS_FOR_THE_LINK], slice(0, d))
    # A pure product has λ = 1/height. Any other value makes a product plus a constant.
    guesses = [1 / (base - zero), _link_of_a_pair(pilot, output, anchor, nodes, curves, base)]
    if link := _best_link(changes, target[:_POINTS_FOR_THE_LINK] - base, guesses):
        product = _Curves(PiecewiseLinear(axis, 1 + link * tables), jumps, link)
        mean = (1 + link * means).prod() / link
        found.append(
            Control(
                "a product of curves",
                product,
                mean,
                work,
                has_jumps=has_jumps,
                has_heavy_tail=is_heavy,
            )
        )
    return found


def _anchor(pilot: Pilot, trial: Trial, sizes: Array) -> Array:
    """A point near the middle; but a product cannot be read off where the function is 0."""
    points = trial.points
    if trial.transform.is_mixture:
        return points[trial.weights.argmin()]  # the heart of a peak
    alive = np.flatnonzero(sizes > 1e-12 * sizes.max())
    if 0 < len(alive) < len(sizes) * 15 // 16:
        return points[alive[np.square(points[alive] - pilot.middle).sum(axis=1).argmin()]]
    # The exact middle is where functions such as sin(r)/r are not defined.
    return pilot.middle + (points[0] - pilot.middle) / 64


def _link_of_a_pair(
    pilot: Pilot, output: int, anchor: Array, nodes: Array, curves: Array, base: float
) -> float:
    """Two changes a and b made together add up to a + b + λab, which gives λ."""
    middle = slice(len(nodes) // 4, -(len(nodes) // 4))
    changes = curves[:, middle] - base
    inputs = np.argsort(np.abs(changes).max(axis=1).round(6), kind="stable")[-2:]
    places = np.abs(changes[inputs]).round(6).argmax(axis=1)
    point = anchor.copy()
    point[inputs] = nodes[middle][places]
    outputs, (a, b) = pilot.probe(point[None]), changes[inputs, places]
    return np.nan if outputs is None else (outputs[0, output] - base - a - b) / (a * b)


def _best_link(changes: Array, target: Array, guesses: list[float]) -> float:
    """The λ for which [∏(1 + λ changes) − 1]/λ best fits the target, or 0 if a sum will do."""

    def misfit(link: float) -> Array:
        return ((1 + link * changes).prod(axis=0) - 1) / link - target

    def loss(link: float) -> float:
        errors = misfit(link)
        return float(errors @ errors) if np.isfinite(errors).all() else np.inf

    total = changes.sum(axis=0)
    pairs = (total**2 - np.square(changes).sum(axis=0)) / 2
    link = min((target - total) @ pairs / (pairs @ pairs), *guesses, key=loss)
    best = loss(link)
    for _ in range(3):  # Gauss–Newton
        here = misfit(link)
        slope = (misfit(link * 1.0001) - here) / (link * 0.0001)
        moved = link - here @ slope / (slope @ slope)
        if not (after := loss(moved)) < 0.9 * best:
            break
        link, best = moved, after
    helps = best < 0.9 * np.square(target - total).sum()
    return float(link) if helps and abs(link) > 1e-5 else 0.0
