import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import vrmc
from tests.statistical import (
    assert_agrees,
    assert_covers,
    assert_rate_at_least,
    assert_unbiased,
    covers,
    over_seeds,
    warned,
)
from vrmc.core.estimate import findings_of
from vrmc.core.findings import Kind
from vrmc.methods.cross_entropy import method as cross_entropy
from vrmc.problems import field, rare_events

sf = stats.norm.sf
PLANE = vrmc.Normal(2)


def first(x):
    return x[:, 0]


def total(x):
    return x.sum(axis=1)


def known(score, dist, threshold, probability):
    return rare_events.RareEvent(score, dist, threshold, np.log(probability))


def runs(event, n, seeds, **options):
    arguments = event.score, event.dist, event.threshold
    return over_seeds(lambda seed: vrmc.rare_event(*arguments, n=n, rng=seed, **options), seeds)


EVENTS = {
    "100 exponentials": rare_events.exponential_mean(),
    "100 coins": rare_events.heads(),
    "four regions in 100 dimensions": rare_events.several_regions(),
    "a region that the climb cannot see": rare_events.hidden_region(20),
    "curved in 100 dimensions": rare_events.paraboloid(),
    "outside a sphere": rare_events.sphere(),
    "unequal regions": known(
        lambda z: (z[:, :3] - [4.5, 5, 5.3]).max(1), vrmc.Normal(30), 0, sf([4.5, 5, 5.3]).sum()
    ),
    "series": known(lambda x: x.max(1), [stats.pareto(2)] * 10, 1e4, 1e-7),
    "parallel": known(lambda z: z[:, :4].min(1), vrmc.Normal(10), 2.5, sf(2.5) ** 4),
    "steps": known(lambda z: np.floor(total(z) / 3), vrmc.Normal(9), 5, sf(5)),
    "true or false": known(lambda z: total(z) > 9, vrmc.Normal(4), 1, sf(4.5)),
    "a corner of a cube": known(lambda u: -total(u), vrmc.Uniform(8), -1, 1 / math.factorial(8)),
    "counts": known(total, [stats.poisson(2)] * 20, 85, stats.poisson(40).sf(84)),
    "new-style": known(total, [stats.Binomial(n=5, p=0.1)] * 4, 12, stats.binom(20, 0.1).sf(11)),
    "correlated": known(total, stats.multivariate_normal(cov=[[1, 1], [1, 6]]), 15, sf(5)),
    "discrete beside continuous": known(
        total, [stats.bernoulli(1e-3), stats.norm(0, 0.2)], 1.6, 1e-3 * sf(3) + sf(8)
    ),
}


@pytest.mark.parametrize("name", EVENTS)
def test_varied_events_are_estimated_closely(name):
    estimates = runs(EVENTS[name], 30_000, 2)
    for estimate in estimates:
        assert_agrees(estimate, EVENTS[name].probability)
        assert 25_000 < estimate.n_evals <= 30_000
    assert np.median([estimate.relative_error for estimate in estimates]) < 0.06


@pytest.mark.parametrize(
    ("method", "n", "error"),
    [("line-sampling", 2_000, 0.01), ("cross-entropy", 5_000, 0.04), ("subset", 10_000, 0.35)],
)
def test_each_method_is_unbiased_and_its_interval_covers(method, n, error):
    event = rare_events.four_branches()
    estimates = runs(event, n, 30, method=method)
    assert {estimate.method for estimate in estimates} == {method}
    assert_unbiased(estimates, event.probability)
    assert_covers(estimates, event.probability)
    assert_rate_at_least([not warned(e) for e in estimates], 0.9)
    assert np.median([abs(e.value / event.probability - 1) for e in estimates]) < error


def test_a_thin_slab_is_found_and_warns_that_its_like_could_hide():
    chance = 2e-3 * stats.norm(0, 2**0.5).pdf(2)
    slab = known(lambda z: -abs(z[:, 0] - z[:, 1] - 2), PLANE, -1e-3, chance)
    (estimate,) = runs(slab, 30_000, 1, method="cross-entropy")
    assert_agrees(estimate, chance)
    assert findings_of(estimate, Kind.UNSEEN)


def test_lines_are_unbiased_where_they_leave_the_event_again():
    band = known(lambda z: -abs(z[:, 0] - 3.1), PLANE, -0.1, sf(3) - sf(3.2))
    estimates = runs(band, 4_000, 20, method="line-sampling")
    assert_unbiased(estimates, band.probability)
    assert_covers(estimates, band.probability)


def test_lines_find_a_narrow_event_by_its_slope_and_say_that_another_could_hide():
    event = rare_events.paraboloid(10, 0.2)
    estimates = runs(event, 2_000, 10, method="line-sampling")
    assert_covers(estimates, event.probability)
    assert_rate_at_least([bool(findings_of(e, Kind.UNSEEN)) for e in estimates], 0.9)


def test_the_error_bar_of_subset_simulation_allows_for_its_chains():
    event = rare_events.normal_mean(20, 4 / 20**0.5)
    estimates = runs(event, 8_000, 60, method="subset")
    spread = np.std([e.value for e in estimates], ddof=1)
    reported = np.sqrt(np.mean([e.standard_error**2 for e in estimates]))
    assert 0.65 < reported / spread < 1.55  # Independent points would report about 0.5.


def test_subset_simulation_warns_of_a_region_that_its_levels_pass_by():
    event = rare_events.hidden_region(5)
    estimates = runs(event, 20_000, 6, method="subset")
    assert_rate_at_least([bool(findings_of(e, Kind.UNSEEN)) for e in estimates], 0.95)


@pytest.mark.parametrize(
    ("name", "n", "method"),
    [
        ("RP8", 2_000, "line-sampling"),
        ("pareto-10", 10_000, "line-sampling"),
        ("network-bernoulli", 20_000, "cross-entropy"),
        ("credit-1factor", 65_536, "cross-entropy"),
        ("queue-window", 65_536, "subset"),
    ],
)
def test_the_method_suits_the_event_and_is_explained(name, n, method):
    event = field.rare_events()[name]
    (estimate,) = runs(event, n, 1)
    assert estimate.method == method
    assert method.replace("-s", " s") in estimate.explanation.lower()
    assert_agrees(estimate, event.probability, within=event.probability)


def test_regions_too_many_to_list_share_one_wide_normal():
    # Every direction of a six-dimensional subspace leads to a design point.
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 6)))[0]
    event = known(lambda z: total((z @ axes) ** 2), vrmc.Normal(40), 45, stats.chi2(6).sf(45))
    estimates = runs(event, 30_000, 4)
    assert_covers(estimates, event.probability)
    assert any("one wide normal" in e.explanation and not warned(e) for e in estimates)
    assert np.median([e.relative_error for e in estimates]) < 0.15


def test_inputs_that_play_the_same_part_share_a_shape():
    # A bundle fails when most of its fibres are weak, and any few may be strong.
    event = field.rare_events()["bundle-failure"]
    estimates = runs(event, 40_000, 3, method="cross-entropy")
    assert_covers(estimates, event.probability)
    # Normals alone give about 60.
    assert max(e.diagnostics["effective_sample_size"] for e in estimates) > 200


def test_a_costly_search_leaves_a_count_of_defaults_its_climb():
    event = field.rare_events()["credit-1factor"]
    estimates = runs(event, 8_192, 5)
    assert np.median([abs(e.value / event.probability - 1) for e in estimates]) < 0.25


def test_a_loss_on_unequal_loans_is_followed_into_each_sector():
    # No two losses tie, yet the score has no slope. Any 20 defaults reach the threshold.
    sectors, exposures = np.arange(90) // 30, 1 + 1e-3 * np.sin(np.arange(90))
    factors = np.linspace(-9, 9, 181)
    given = stats.binom.pmf(np.arange(31), 30, special.ndtr((0.6 * factors[:, None] - 3) / 0.8))
    one = special.softmax(-(factors**2) / 2) @ given
    event = known(
        lambda z: (0.6 * z[:, sectors] + 0.8 * z[:, 3:] > 3) @ exposures,
        vrmc.Normal(93),
        19.5,
        np.convolve(np.convolve(one, one), one)[20:].sum(),
    )
    (estimate,) = runs(event, 32_768, 1)
    assert estimate.method == "cross-entropy"
    assert estimate.diagnostics["components"] >= 3
    assert estimate.value == pytest.approx(event.probability, rel=0.25)


def test_lines_through_flat_regions_keep_their_allowance_out_of_the_standard_error():
    event = known(lambda z: np.maximum(z[:, 0] - 4, -z[:, 0] - 4.3), PLANE, 0, sf(4) + sf(4.3))
    (estimate,) = runs(event, 2_000, 1)
    assert estimate.value == pytest.approx(event.probability, rel=1e-10)
    assert estimate.relative_error < 1e-10 < estimate.margins["unseen event"].above / estimate.value


def test_an_overlap_that_no_line_meets_is_in_the_standard_error():
    event = known(lambda z: z.max(axis=1), PLANE, 4.5, 2 * sf(4.5) - sf(4.5) ** 2)
    (estimate,) = runs(event, 2_000, 1)
    assert 0.3 < abs(estimate.value - event.probability) / estimate.standard_error < 3


def test_a_region_that_the_fit_loses_is_put_back(monkeypatch):
    def forgetful(pilot, proposal):
        return replace(proposal, components=proposal.components[:1])

    monkeypatch.setattr(cross_entropy, "refine", forgetful)
    event = known(lambda z: np.abs(z[:, 0]), PLANE, 5, 2 * sf(5))
    (estimate,) = runs(event, 8_000, 1, method="cross-entropy")
    assert_agrees(estimate, event.probability, within=0.2 * event.probability)


def test_design_points_are_reported_in_the_units_of_the_inputs():
    # Strength less load is normal, with mean 25 and standard deviation 5.
    dist = [stats.norm(100, 3), stats.norm(75, 4), stats.expon()]
    found = vrmc.rare_event(lambda x: x[:, 1] - x[:, 0], dist, 0, n=1_000, rng=0).diagnostics
    np.testing.assert_allclose(found["design_points"], [[91, 91, np.log(2)]], rtol=1e-6)
    np.testing.assert_allclose(found["reliability_indices"], [5])
    np.testing.assert_allclose(found["importance"], [0.36, 0.64, 0], atol=1e-9)


def test_an_event_with_no_special_direction_reports_no_design_points():
    (estimate,) = runs(rare_events.sphere(), 20_000, 1)
    assert "design_points" not in estimate.diagnostics


@pytest.mark.parametrize("method", ["line-sampling", "cross-entropy", "subset"])
def test_each_method_meets_a_tolerance_whatever_the_workers(method):
    event = rare_events.four_branches(3)
    (estimate,) = runs(event, None, 1, method=method, rtol=0.1)
    assert np.ptp(estimate.confidence_interval()) <= 0.2 * estimate.value
    assert_agrees(estimate, event.probability)
    with ThreadPoolExecutor(2) as pool:
        assert (
            runs(event, None, 1, method=method, rtol=0.1, workers=pool)[0].value == estimate.value
        )


@pytest.mark.parametrize(
    "event",
    [
        rare_events.exponential_mean(30),
        rare_events.several_regions(30),
        known(lambda z: (z > 2).sum(1), vrmc.Normal(20), 7, stats.binom(20, sf(2)).sf(6)),
    ],
)
def test_a_budget_that_is_too_small_covers_or_warns(event):
    estimates = runs(event, 1_000, 20)
    # At this budget every run may miss. What counts is that none does so in silence.
    assert_rate_at_least([warned(e) or covers(e, event.probability) for e in estimates], 0.98)


def test_a_probability_below_the_smallest_float_to_a_tolerance():
    estimate = vrmc.rare_event(first, PLANE, 45, rtol=0.05, rng=0)
    assert estimate.value == 0 and estimate.relative_error < 0.026
    assert abs(estimate.log_value - special.log_ndtr(-45)) < 5 * estimate.relative_error + 1e-9


def test_a_tolerance_out_of_reach_warns():
    with pytest.warns(vrmc.ReliabilityWarning, match="tolerance"):
        estimate = vrmc.rare_event(first, PLANE, 4, rtol=1e-4, n=4_001, rng=0)
    assert estimate.n_evals <= 4_001
    assert_agrees(estimate, sf(4))


def test_a_certain_event_has_probability_one():
    (estimate,) = runs(known(lambda z: -z, vrmc.Normal(1), -5_000, 1), 2_000, 1)
    assert estimate.value == 1


@pytest.mark.parametrize("method", ["auto", "cross-entropy", "subset"])
@pytest.mark.parametrize("score", [first, lambda u: np.zeros(len(u))])
def test_an_impossible_event_warns_and_leaves_room(score, method):
    (estimate,) = runs(known(score, vrmc.Uniform(2), 2, 1), 5_000, 1, method=method)
    assert estimate.value == 0 < estimate.confidence_interval()[1]
    assert any("threshold" in message for message in estimate.diagnostics["warnings"])


def test_a_law_that_can_only_be_sampled_is_sampled_directly():
    estimate = vrmc.rare_event(first, stats.dirichlet([1, 1, 1]), 0.9, rng=0)
    assert_agrees(estimate, 0.01)
    assert "directly" in estimate.explanation


def overwrites(z):
    kept = z[:, 0].copy()
    z[:] = 0
    return kept


@pytest.mark.parametrize(
    ("score", "threshold", "options"),
    [
        (lambda z: z[:, :1], 4, {}),
        (lambda z: list(z[:, 0]), 4, {}),
        (overwrites, 4, {}),
        (lambda z: 1e200 * z[:, 0], 4e200, {}),
        (lambda z: 1e-200 * z[:, 0], 4e-200, {}),
        (lambda z: 1e9 + z[:, 0], 1e9 + 4, {}),
        (lambda z: z[:, 0], 4, {"workers": 2}),
    ],
)
def test_the_form_of_the_score_and_the_workers_change_nothing(score, threshold, options):
    expected = vrmc.rare_event(first, PLANE, 4, n=3_000, rng=1)
    estimate = vrmc.rare_event(score, PLANE, threshold, n=3e3, rng=1, **options)
    assert estimate.value == pytest.approx(expected.value, rel=1e-6)


def test_a_score_for_one_point():
    with pytest.raises(TypeError, match="vectorized=False"):
        vrmc.rare_event(math.atan, vrmc.Normal(1), math.atan(4), rng=0)
    options = {"n": 2_000, "vectorized": False, "rng": 0}
    assert_agrees(vrmc.rare_event(math.atan, vrmc.Normal(1), math.atan(4), **options), sf(4))


def test_an_exception_in_the_score_surfaces_with_the_estimate_so_far():
    calls = []

    def score(z):
        calls.append(len(z))
        if sum(calls) > 16_000:
            raise KeyboardInterrupt
        return z[:, 0]

    with pytest.raises(KeyboardInterrupt) as caught:
        vrmc.rare_event(score, PLANE, 4, n=20_000, rng=0)
    assert_agrees(caught.value.partial_estimate, sf(4))


@pytest.mark.parametrize(
    ("score", "dist", "options", "message"),
    [
        (first, PLANE, {"n": 100}, "`n`"),
        (first, PLANE, {"n": 2.5}, "`n`"),
        (first, PLANE, {"n": 1e30}, "`n`"),
        (first, PLANE, {"threshold": np.nan}, "`threshold`"),
        (first, PLANE, {"threshold": [1, 2]}, "`threshold`"),
        (first, vrmc.Normal(5_000), {}, "limit"),
        (first, PLANE, {"method": "form"}, "`method`.*subset"),
        (first, stats.dirichlet([1, 1]), {"method": "subset"}, "quantile function"),
        (first, vrmc.Uniform(2), {"method": "line-sampling", "n": 999}, "no design point"),
        (first, "normal", {}, "`dist`"),
        (3, PLANE, {}, "`score`"),
        (lambda z: z, PLANE, {}, "`score`"),
        (lambda z: z.sum(), PLANE, {}, "`score`"),
        (lambda z: z.sum(0), PLANE, {}, "`score`"),
        (lambda z: 1j * z[:, 0], PLANE, {}, "complex"),
        (lambda z: np.where(z[:, 0] > 1, np.nan, 0), PLANE, {}, "at the point"),
    ],
)
def test_bad_input_is_refused_by_name(score, dist, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vrmc.rare_event(score, dist, **{"threshold": 4, "rng": 0, **options})
