"""Finding every region of the event, and the chance that one was missed (chapter 8).

A region can be invisible at every easier threshold and still hold most of the probability. So
points are drawn from a normal so wide that some fail outright (scaled-sigma sampling), and each
failure that lies in no known region starts a search for a design point.

The search knows when to stop by capture and recapture. A failure captures a region if it would
have revealed that region, had all the others been known. Suppose that k regions have been found,
with n captures in all, and that one more is as easy to capture as they are. The chance that any
one of the k + 1 escapes all n captures is at most (k + 1)(k / (k + 1))ⁿ. Likelier regions are
nearer, and so are captured more often: the bound for the small ones holds for them too.

References
----------
Sun, Li, Liu, Luo and Gu (2015), "Fast statistical analysis of rare circuit failure events via
scaled-sigma sampling for high-dimensional variation space".
Good (1953), "The population frequencies of species and the estimation of population parameters".
"""

import contextlib
import math

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp

from vrmc.core.types import Array
from vrmc.methods.cross_entropy.fitting import MAX_COMPONENTS
from vrmc.methods.cross_entropy.mixture import unit
from vrmc.methods.rare.design_points import Descent, Region
from vrmc.methods.rare.limit_state import OutOfBudgetError, Pilot

# The chance of a missed region at which the search stops, and above which a run warns.
_SURE, _UNSURE = 1e-4, 5e-3
_MOST_SINGLETONS = 0.05  # of the captures; by Good's formula, the share of the event still unseen
MATTERS = 1e-3  # of the probability; a smaller region is lost in the error bar
LIKELY = 0.03  # the share of the probability from which a hidden region is worth a warning
_DESCRIBED = 0.03  # first-order probabilities further below the truth mean a very curved event
_LEAST_SHARE = 0.08  # of the pilot's budget goes on looking, even if nothing turns up
# A wedge is captured several times less often than a half-space as likely, which the bound does
# not allow for. So many wide points meet one that takes a fiftieth of them; too few meet nothing.
_ENOUGH, _TOO_FEW = 400, 50
_FAILING = 0.2  # wider than this, failures lie in several regions at once and capture none
_NARROWEST, _WIDEST = 2.0, 40.0  # the last reaches probabilities below the smallest float
# Points drawn about one design point wander this far, so they show up a missing neighbour.
NEIGHBOURS = 3.0
_STRAYS = 3  # points further back are followed until so many have led to known regions
_CURVATURE = 1.0  # how far a boundary may bend back from its tangent plane and still be drawn


class RegionSearch:
    """The regions found so far, and how often each was captured."""

    def __init__(self, pilot: Pilot) -> None:
        self.pilot = pilot
        self.captures: dict[Region, int] = {}
        self._joined: dict[tuple[Region, Region], bool] = {}  # for the pairs that were tried
        self._descend = Descent(pilot)
        self._log_estimate, self._sample = -np.inf, np.inf
        self._scale, self._spent = _NARROWEST, 0
        self._can_tell = False  # Until a wide point fails, there are no captures to go by.
        self.is_bounded = False  # A ray through some region leaves the event again.
        self._is_diffuse = False  # A typical failure leads to no region that matters.
        self._restack()

    def run(
        self,
        reserve: float,
        failures: Array | None = None,
        log_estimate: float = -np.inf,
        sample: float = np.inf,
    ) -> None:
        """Search until sure, until it has a `sample` of so many regions, or down to the `reserve`.

        `failures` are typical points of the event and `log_estimate` its rough probability, if
        another method has given them.
        """
        if self._descend.at_origin >= 0:  # Then no point is nearer, and no region stands apart.
            return
        self._descend.reserve, self._log_estimate, self._sample = reserve, log_estimate, sample
        with contextlib.suppress(OutOfBudgetError):
            if failures is not None and len(failures):
                self._account_for(failures)
            while not self._finished():
                self._round()
                self._join_shoulders()

    def lower_estimate_to(self, log_estimate: float) -> None:
        """Judge the regions against a better estimate.

        Beside a rough one that was far too high they seemed not to matter, and nor did any missed.
        """
        self._log_estimate = min(self._log_estimate, log_estimate)

    def look_uphill(self, reserve: float) -> None:
        """Start from the origin, for an event so narrow that no wide point has met it."""
        if self._descend.at_origin >= 0:
            return
        self._descend.reserve = reserve
        with contextlib.suppress(OutOfBudgetError):
            for failure in self._descend.uphill()[:1]:
                self._record(self._descend(failure, self._known), 0)
                self._can_tell = True  # Another like it would have been missed too.

    def look_along_axes(self, limit: float, reserve: float) -> list[Region]:
        """Try each input alone, which costs less than one tangent of a score with no slope."""
        if self._descend.at_origin < 0:
            self._descend.reserve = reserve
            with contextlib.suppress(OutOfBudgetError):
                return [self._record(region, 0) for region in self._descend.along_axes(limit)]
        return []

    def _account_for(self, failures: Array) -> None:
        """Find the regions that these points lie in, or find that they lie in none."""
        self._is_diffuse, tries = True, _STRAYS
        failures = self.pilot.rng.permutation(failures)
        while tries and len(failures := failures[~self._inside(failures, _CURVATURE).any(axis=1)]):
            count = len(self.captures)
            region = self._record(self._descend(failures[0], self._known), 0)
            self._is_diffuse = region.log_probability < self._log_estimate + np.log(MATTERS)
            if self._is_diffuse:
                return
            failures, tries = failures[1:], tries - (len(self.captures) <= count)
            # Wide points tend to overshoot a region that ends, so their silence proves little.
            if self._descend.excess(2 * region.point[None])[0] < 0:
                self._can_tell = self.is_bounded = True
        self._is_diffuse = False

    def _finished(self) -> bool:
        # While none has failed, half as many have tried every scale.
        enough = min(_ENOUGH, self.pilot.budget / 2) / (1 if self._can_tell else 2)
        if self._spent < max(_LEAST_SHARE * self.pilot.budget, enough):
            return False
        if (count := len(self.regions)) >= min(self._sample, MAX_COMPONENTS):
            return True
        # None of very many small regions matters, yet a sample of them does, if it is affordable.
        if not self.describes_event and self._spent * self._sample < count * self.pilot.budget / 2:
            return False
        sure = self.chance_of_a_miss() <= _SURE and self._singletons <= _MOST_SINGLETONS
        # Regions that wide points hardly ever hit would take far more than the budget.
        hopeless = self._spent > self.pilot.budget / 3 and sum(self.captures.values()) < 2
        return sure or hopeless

    def _join_shoulders(self) -> None:
        """Find the regions that are only part of a likelier one.

        A descent can come to rest on the saddle between two regions, and a sum of ten skewed terms
        has 45 of those. From a saddle, unlike a true design point, an arc about the origin leads
        to a likelier region without leaving the event.
        """
        regions, shares, _ = self._those_that_matter(MATTERS)
        directions = np.array([region.point / region.index for region in regions])
        for region, share, direction in zip(regions, shares, directions, strict=True):
            if not (likelier := np.flatnonzero(shares > math.e * share)).size:
                continue
            nearest = likelier[np.argmax(directions[likelier] @ direction)]
            if (region, other := regions[nearest]) not in self._joined:
                chord = np.linspace(direction, directions[nearest], 5)[1:-1]
                arc = (region.index + 1 / region.index) * np.array([*map(unit, chord)])
                self._joined[region, other] = bool((self._descend.excess(arc) >= 0).all())

    @property
    def log_probability(self) -> float:
        """The sum of the regions' first-order probabilities."""
        return float(logsumexp(self._log_masses)) if self.captures else -np.inf

    @property
    def regions(self) -> list[Region]:
        """The regions that might count at any precision, the likeliest first."""
        least = self.log_probability + 2 * np.log(MATTERS)
        kept = (region for region in self.captures if region.log_probability > least)
        return sorted(kept, key=lambda region: -round(region.log_probability, 6))

    @property
    def describes_event(self) -> bool:
        """Whether the event lies about these design points, and is not spread far and wide."""
        enough = self._log_estimate + np.log(_DESCRIBED)
        return not self._is_diffuse and self.log_probability > enough

    @property
    def unsure(self) -> bool:
        """Whether a separate region that matters may well have been missed."""
        return self.may_have_missed(MATTERS)

    def may_have_missed(self, share: float) -> bool:
        """The same, for a region with at least this share of the probability."""
        has_not_looked = self._descend.at_origin < 0 and self._spent < _TOO_FEW
        return has_not_looked or self.chance_of_a_miss(share) > _UNSURE

    def chance_of_a_miss(self, share: float = MATTERS) -> float:
        """A bound on the chance that a separate region, like one of those found, was not."""
        regions, masses, captures = self._those_that_matter(share)
        if not regions:
            return float(self._can_tell and not self.captures)
        points, place = np.array([r.point for r in regions]), {r: k for k, r in enumerate(regions)}
        squares = (points**2).sum(axis=1)
        near = squares[:, None] + squares - 2 * points @ points.T < NEIGHBOURS**2
        for (shoulder, other), is_joined in self._joined.items():
            if is_joined and shoulder in place and other in place:
                near[place[shoulder], place[other]] = True
        _, group = connected_components(near, directed=False)
        totals = np.bincount(group, masses)
        peers = totals <= math.e * totals[:, None]  # about as likely, or less
        k, n = peers.sum(axis=1), peers @ np.bincount(group, captures)
        return min(float(np.max((k + 1) * (k / (k + 1)) ** n)), 1.0)

    @property
    def _singletons(self) -> float:
        *_, captures = self._those_that_matter(MATTERS)
        return np.count_nonzero(captures == 1) / max(captures.sum(), 1)

    def _those_that_matter(self, share: float) -> tuple[list[Region], Array, Array]:
        """The regions with more than this share, their shares and their captures."""
        total = max(self.log_probability, self._log_estimate)
        shares = np.exp(self._log_masses - total)
        kept = (shares > share) & (self._can_tell and shares.sum() > _DESCRIBED)
        regions = [self._order[k] for k in np.flatnonzero(kept)]
        return regions, shares[kept], np.array(list(self.captures.values()))[kept]

    def _round(self) -> None:
        """Draw wide points, follow up each failure, and adapt the scale."""
        pilot, before = self.pilot, self.pilot.spent
        size = min(max(pilot.budget // 128, 24), 256)
        z = self._scale * pilot.rng.standard_normal((size, pilot.dim))
        failures = z[self._descend.excess(z) >= 0]
        self._spent += size
        self._can_tell |= bool(len(failures))
        for failure in failures:
            inside = np.flatnonzero(self._inside(failure[None])[0])
            if inside.size == 1:
                self.captures[self._order[inside[0]]] += 1
            elif not inside.size:
                spent = pilot.spent
                self._record(self._descend(failure, self._known), 1)
                self._spent += pilot.spent - spent
                if self._finished() or pilot.spent - before > 8 * size:
                    break
        # A narrower normal favours the likeliest regions, so it wastes less on searches.
        cost = pilot.spent - before
        if len(failures) > 2 * _FAILING * size or cost > 4 * size:
            self._scale **= 0.9
        elif len(failures) < _FAILING * size and cost < 2 * size:
            self._widen(has_failures=bool(len(failures)))

    def _widen(self, *, has_failures: bool) -> None:
        # At a scale of β, a sixth of the points pass a flat face.
        nearest = min((region.index for region in self.captures), default=_WIDEST)
        widest = float(np.clip(1.25 * nearest, _NARROWEST, _WIDEST))
        if has_failures:
            self._scale = min(1.1 * self._scale, widest)
        else:  # A small region is best hit at some middle scale, so they are tried in turn.
            self._scale = min(1.3 * self._scale, widest) if self._scale < widest else _NARROWEST

    def _known(self, point: Array) -> Region | None:
        """The known region that a point on the boundary belongs to."""
        holders = [self._order[k] for k in np.flatnonzero(self._inside(point[None])[0])]
        best = max(holders, key=lambda region: unit(region.point) @ point, default=None)
        # A point far along a face may be on its way to somewhere else.
        return best if best and unit(best.point) @ unit(point) > 0.8 else None

    def _record(self, region: Region, captures: int) -> Region:
        if region not in self.captures:
            region = self._known(region.point) or region
        if region in self.captures:
            self.captures[region] += captures
            return region
        # A search that stopped short leaves a point inside the region that a later one finds.
        for old in list(self.captures):
            if (region.normals @ old.point >= region.offsets).all():
                captures += self.captures.pop(old)
        self.captures[region] = captures
        self._restack()
        return region

    def _restack(self) -> None:
        self._order = list(self.captures)
        self._log_masses = np.array([region.log_probability for region in self._order])
        self._normals = np.vstack(
            [np.empty((0, self.pilot.dim))] + [r.normals for r in self._order]
        )
        self._offsets = np.concatenate([np.empty(0)] + [r.offsets for r in self._order])
        self._firsts = np.cumsum([0] + [len(r.normals) for r in self._order])[:-1]

    def _inside(self, z: Array, within: float = 0.0) -> Array:
        """Whether each point lies in each known region."""
        if not self._order:
            return np.zeros((len(z), 0), dtype=bool)
        past = z @ self._normals.T >= self._offsets - within
        return np.logical_and.reduceat(past, self._firsts, axis=1)
