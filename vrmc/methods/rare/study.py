"""What the pilot learns of an event, whichever method is to follow (chapters 8 and 19).

First comes a rough probability, with typical points of the event: from a small run of subset
simulation if the budget allows, and otherwise from cross-entropy. They tell the search for
regions what matters, and show what a fitted mixture leaves out.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from vrmc.core.types import Array
from vrmc.methods.cross_entropy import guards
from vrmc.methods.cross_entropy import method as cross_entropy
from vrmc.methods.cross_entropy.fitting import FEWEST_POINTS, Sample
from vrmc.methods.cross_entropy.method import Proposal
from vrmc.methods.cross_entropy.mixture import Component, NormalMixture
from vrmc.methods.rare.design_points import Region
from vrmc.methods.rare.limit_state import Pilot
from vrmc.methods.rare.line_trial import SMALLEST_TRIAL
from vrmc.methods.rare.regions import LIKELY, MATTERS, NEIGHBOURS, RegionSearch
from vrmc.methods.rare.spread import spread_over
from vrmc.methods.rare.subset_simulation import Population, SubsetSimulation, choose_levels

_FEW_INPUTS = 10  # so few that design points cost less than a climb through levels
_MANY_INPUTS = 30  # with fewer, a slow climb by cross-entropy still arrives
_SMALLEST_POPULATION = 60  # a dozen chains
_FEWEST_TO_SPREAD, _ENOUGH_TO_SPREAD = 8, 20  # regions, for one normal to be stretched over them
_CHECK = 0.2  # of the budget, to check a climb; the rounds that refine it need about twice that
_HOPELESS = 1e5  # a V that no further fitting has been seen to mend


class Study:
    """What the pilot has learned so far."""

    def __init__(self, pilot: Pilot) -> None:
        # Enough points to tell if the event is rare, and to be the chains' first population.
        size = min(max(pilot.budget // 128, _SMALLEST_POPULATION), pilot.budget // 8, 1_000)
        z = pilot.rng.standard_normal((size, pilot.dim))
        self.pilot, self.first = pilot, Sample(z, pilot.score(z), np.zeros(size))
        self.search = RegionSearch(pilot)
        self.splitting: SubsetSimulation | None = None
        self.proposal: Proposal | None = None
        self.spread: NormalMixture | None = None  # if that beats subset simulation
        self.overlooked: list[Region] | None = None  # by the climb, if the search only checked it
        self.trusts_climb = False  # to have reached each likely region
        self._is_rough = False  # Some regions are unlisted, or known only by a point on an axis.
        self._has_many_inputs = pilot.dim > _MANY_INPUTS and not pilot.event.steps  # continuous

    @property
    def regions(self) -> list[Region]:
        """The regions found, if their design points describe the event."""
        return self.search.regions if self.search.describes_event and not self._is_rough else []

    def explore(self) -> None:
        """Get a rough probability in the cheapest way, and search for regions."""
        pilot = self.pilot
        if pilot.budget >= 64 * _SMALLEST_POPULATION:
            self.split(0.75 * pilot.budget)
        is_smooth = len(np.unique(self.first.scores)) > len(self.first.scores) / 2
        if not self.splitting and is_smooth and pilot.dim <= _FEW_INPUTS:
            self.find_regions()
        if not self.splitting and not self.regions:
            self.climb(0.45 * pilot.budget)
        elif self._moves_in_steps() and (climbed := self._climb_in_step()).reaches(pilot.threshold):
            # With no slope to follow, a design point costs as much as a round or two of the climb.
            self._check_climb(climbed)
            return
        if self.splitting or self.proposal:
            self.find_regions()

    def known(self) -> tuple[Array, float]:
        """Typical points of the event, if there are any yet, and its rough log-probability."""
        if self.splitting:
            climbed = self.proposal.log_probability if self.proposal else -np.inf
            return self.splitting.failures, max(self.splitting.log_probabilities[-1], climbed)
        if self.proposal and (hits := self.proposal.last):
            shares = np.cumsum(softmax(hits.log_weights))
            typical = np.searchsorted(shares, np.arange(0.005, 1, 0.01))
            return hits.z[typical], self.proposal.log_probability
        return np.empty((0, self.pilot.dim)), -np.inf

    def find_regions(self) -> None:
        """Search for regions, and overdraw the budget if that is likely to settle a doubt."""
        starts, log_probability = self.known()
        # Leave enough for trial lines and a round of fitting, and more if the climb is not done.
        share = 0.3 if self.proposal and not len(starts) else 0.15
        reserve = max(share * self.pilot.budget, SMALLEST_TRIAL)
        if self.splitting and self._has_many_inputs:
            self.search.run(reserve, starts, log_probability, _ENOUGH_TO_SPREAD)
            if spread := self._spread(self.splitting):
                self.spread = spread
                return
            starts = starts[:0]
        self.search.run(reserve, starts, log_probability)
        if self.search.unsure and sum(self.search.captures.values()) > 1 and self.pilot.overdraw():
            self.search.run(reserve, log_estimate=log_probability)

    def _moves_in_steps(self) -> bool:
        """Whether a score of many inputs owes less than half of its rise to its slope."""
        if not self._has_many_inputs or not len(failures := self.known()[0]):
            return False
        z = failures[np.linspace(0, len(failures) - 1, 5).astype(int)]
        before, at, beside, past = (self.pilot.far_score(f * z) for f in (0.9, 1, 1.001, 1.1))
        # The wide step is 200 times the narrow one.
        return bool(np.median(beside - at <= (past - before) / 400))

    def _check_climb(self, proposal: Proposal) -> None:
        """Search briefly for regions that the climb overlooked, and leave enough to refine it."""
        means = np.array([component.mean for component in proposal.components])
        reserve = max(self.pilot.remaining - _CHECK * self.pilot.budget, 0)
        # With the other inputs at their medians, one has to go further than it does in the event.
        alone = self.search.look_along_axes(2 * np.linalg.norm(means, axis=1).min(), reserve)
        log_probability = self.known()[1]
        self.search.run(reserve, log_estimate=log_probability)
        self.overlooked = [
            region
            for region in self.search.regions
            if np.linalg.norm(means - region.point, axis=1).min() > NEIGHBOURS
        ]
        self._is_rough = self.search.unsure or not set(alone).isdisjoint(self.search.regions)
        # All the axes were tried, so only a region elsewhere suggests that there are more.
        surprises = [region.log_probability for region in self.overlooked if region not in alone]
        self.trusts_climb = max(surprises, default=-np.inf) < log_probability + np.log(LIKELY)

    def _spread(self, splitting: SubsetSimulation) -> NormalMixture | None:
        """A normal over regions too many to list, if it serves those that were not found."""
        regions, is_listed = self.search.regions, self.regions and not self.search.unsure
        if len(regions) < _FEWEST_TO_SPREAD or is_listed:
            return None
        spread, left_out = spread_over(regions, self.pilot.rng)
        typical = spread.log_weights(splitting.failures)
        log_weight = max(left_out, logsumexp(typical) - np.log(len(typical)))
        is_better = log_weight - splitting.log_probabilities[-1] < np.log(splitting.variance)
        return spread if is_better else None

    def split(self, reserve: float) -> SubsetSimulation:
        """Run a small population through levels, leaving the pilot its `reserve`."""
        self._top_up(_SMALLEST_POPULATION)
        points = Population.of(self.first.z, self.first.scores)
        splitting = choose_levels(self.pilot, points, reserve)
        self.splitting = splitting if len(splitting.failures) else None
        return splitting

    def climb(self, reserve: float) -> Proposal:
        """Run cross-entropy from the law itself, leaving the pilot its `reserve`."""
        self._top_up(cross_entropy.round_size(self.pilot))
        proposal = cross_entropy.update(self.pilot, Proposal.standard(self.pilot.dim), self.first)
        if self._has_many_inputs:
            proposal = replace(proposal, components=guards.with_importance(proposal.components))
        self.proposal = cross_entropy.raise_levels(self.pilot, proposal, reserve)
        return self.proposal

    def _top_up(self, size: int) -> None:
        if (more := min(size - len(self.first.z), self.pilot.remaining)) > 0:
            z = self.pilot.rng.standard_normal((more, self.pilot.dim))
            self.first = Sample.join([self.first, Sample(z, self.pilot.score(z), np.zeros(more))])

    def _climb_in_step(self) -> Proposal:
        """Climb, but give up once a round has not made the level e times rarer on average."""
        pilot, size = self.pilot, cross_entropy.round_size(self.pilot)
        proposal = self.climb(np.inf if self.splitting else 0)
        while self.splitting and not proposal.reaches(pilot.threshold) and pilot.remaining >= size:
            rounds = len(proposal.levels)
            is_slow = self.splitting.log_probability_of(proposal.levels[-1]) > -rounds
            if is_slow and rounds > 2 and pilot.dim > _MANY_INPUTS:
                break
            proposal = cross_entropy.raise_levels(pilot, proposal, pilot.remaining - size)
        self.proposal = proposal
        return proposal

    def fit_mixture(self) -> Proposal:
        """Cross-entropy at the threshold, from the regions found or else from a climb."""
        pilot, steps = self.pilot, self.pilot.event.steps
        regions = [(region.centre, region.log_probability) for region in self.search.regions]
        if self.overlooked is not None:
            # The scatter of the other inputs brings a ragged boundary nearer than its design
            # point, and makes the region far likelier. The fit will correct the guess.
            floor = self.known()[1] + np.log(LIKELY)
            regions = [(0.9 * r.point, max(r.log_probability, floor)) for r in self.overlooked]
        if self.overlooked is None and self.regions and not self.search.is_bounded:
            log_total = self.search.log_probability
            components = [
                Component.at(centre, share=max(np.exp(log_mass - log_total), 1e-4))
                for centre, log_mass in regions
            ]
            proposal = Proposal(components, (pilot.threshold,), log_total)
        else:
            proposal = self.proposal or self._climb_in_step()
            components = guards.with_regions(
                proposal.components, proposal.log_probability, regions, steps, pilot.rng
            )
            proposal = replace(proposal, components=components)
            if not self.splitting and not proposal.reaches(pilot.threshold):
                proposal = self.proposal = cross_entropy.raise_levels(pilot, proposal)
                self.search.run(0, *self.known())  # too late to add regions, but not to doubt
        can_fit = cross_entropy.round_size(pilot) > 2 * FEWEST_POINTS * len(proposal.components)
        if not self.splitting or (can_fit and self.audited(proposal, 0.0) < _HOPELESS):
            proposal = cross_entropy.refine(pilot, proposal)
        # A fit can lose a region, as when a component that spanned three is cut in two.
        least = max(proposal.log_probability, self.search.log_probability) + np.log(MATTERS)
        regions = [(centre, log_mass) for centre, log_mass in regions if log_mass > least]
        components = guards.with_regions(
            proposal.components, proposal.log_probability, regions, steps, pilot.rng
        )
        return replace(proposal, components=components)

    def audited(self, proposal: Proposal, variance: float) -> float:
        """The variance, allowing for the parts of the event that the proposal never draws.

        The second moment of the weights is p times their mean under the law given the event,
        and the chains of subset simulation have sampled that law.
        """
        if self.splitting is None:
            return variance
        if not proposal.reaches(self.pilot.threshold):
            return np.inf
        mixture = guards.defensive(proposal.components, self.pilot.event.steps)
        log_weights = mixture.log_weights(self.splitting.failures)
        log_reached = self.splitting.log_probabilities[-1]
        log_moment = log_reached + logsumexp(log_weights) - np.log(len(log_weights))
        log_moment -= 2 * max(proposal.log_probability, log_reached)
        audited = float(np.expm1(min(log_moment, 700)))
        return max(variance, audited) if proposal.last else audited

    def hidden_share(self, region: Region, splitting: SubsetSimulation) -> float:
        """A region's share if it shows so late in the score that few chains reach it, or else 0."""
        share = min(region.log_probability - splitting.log_probabilities[-1], 0.0)
        if share < np.log(MATTERS) or not self.pilot.remaining or not splitting.levels:
            return 0.0
        part = 0.7  # of the way to the design point
        score = self.pilot.far_score(part * region.point[None])[0]
        level = splitting.log_probability_of(score)
        # There the region's share of the population should be about its share of the event.
        is_hidden = part**2 * region.log_probability - level < share + np.log(0.01)
        return float(is_hidden * np.exp(share))
