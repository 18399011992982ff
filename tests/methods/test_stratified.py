from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from statistical import (
    assert_agrees,
    assert_covers,
    assert_covers_or_warns,
    assert_rate_at_least,
    assert_unbiased,
    assert_variance,
    over_seeds,
    warned,
)

import vrmc
from vrmc import Stratified
from vrmc.methods.stratified.allocation import PROPORTIONAL_SHARE, whole_counts
from vrmc.problems.asian import AsianOption

U, Z = vrmc.Uniform(1), vrmc.Normal(1)
HALVES = [(0.5, stats.uniform(0, 0.5)), (0.5, stats.uniform(0.5, 0.5))]


def runs(f, dist, method, n, seeds=200, **options):
    return over_seeds(
        lambda s: vrmc.integrate(f, dist, method=method, n=n, rng=s, **options), seeds
    )


def power_variances(power, edges):
    """The variance of U**power within each slice."""

    def moment(k):
        return np.diff(edges ** (k + 1)) / ((k + 1) * np.diff(edges))

    return moment(2 * power) - moment(power) ** 2


def check(estimates, exact, variance, slack=0.0):
    assert_unbiased(estimates, exact)
    assert_variance(estimates, variance, slack)
    assert_covers(estimates, exact)


@pytest.mark.parametrize(("strata", "n"), [(1, 200), (8, 640), (100, 200), (100, 300)])
def test_proportional_variance_is_the_mean_variance_within_strata(strata, n):
    within = power_variances(2, np.linspace(0, 1, strata + 1)).mean()
    check(runs(np.square, U, Stratified(strata), n), 1 / 3, within / n)


def test_given_allocation():
    shares = np.array([1, 1, 2, 4]) / 8
    estimates = runs(lambda u: u**4, U, Stratified(4, allocation=[1, 1, 2, 4]), 512)
    variance = (power_variances(4, np.linspace(0, 1, 5)) / 16 / shares).sum() / 512
    check(estimates, 1 / 5, variance, slack=0.01)
    np.testing.assert_allclose(estimates[0].diagnostics["stratum_counts"], 512 * shares, atol=4)


def test_optimal_allocation_reaches_neymans_variance_and_pays_for_its_pilot():
    sigmas = np.sqrt(power_variances(8, np.linspace(0, 1, 5)))
    shares = (1 - PROPORTIONAL_SHARE) * sigmas / sigmas.sum() + PROPORTIONAL_SHARE / 4
    estimates = runs(lambda u: u**8, U, Stratified(4, allocation="optimal", pilot=800), 4000, 200)
    variance = (sigmas**2 / 16 / shares).sum() / 3200
    assert variance < 1.12 * sigmas.mean() ** 2 / 3200
    check(estimates, 1 / 9, variance, slack=0.02)
    assert estimates[0].n_evals == 4000
    assert estimates[0].diagnostics["stratum_counts"].sum() == 3200


def test_optimal_allocation_weighs_spread_by_probability():
    strata = [(0.9, stats.norm(0, 1)), (0.1, stats.norm(0, 9))]
    method = Stratified(strata, allocation="optimal")
    law = stats.Mixture([stats.Normal(), stats.Normal(sigma=9)], weights=[0.9, 0.1])
    counts = vrmc.integrate(lambda x: x, law, method=method, rng=1).diagnostics["stratum_counts"]
    assert counts[0] / counts.sum() == pytest.approx(0.9 * 0.5 + 0.1 * 0.9, abs=0.03)


def test_optimal_allocation_follows_what_the_controls_leave():
    def control(u):
        return np.where(u < 0.5, 100 * u, 0.0)

    def f(u):
        return control(u) + (u > 0.5) * u

    method = Stratified(2, allocation="optimal")
    est = vrmc.integrate(f, U, method=method, controls=[(control, 12.5)], rng=1)
    assert_agrees(est, 12.875)
    low, high = est.diagnostics["stratum_counts"]
    assert high > 5 * low


def test_grid_on_chosen_coordinates():
    method = Stratified((4, 2), coordinates=[2, 0])
    estimates = runs(lambda u: u @ [2.0, 0.5, 8.0], vrmc.Uniform(3), method, 320)
    check(estimates, 5.25, (1 + 0.25 + 4) / 12 / 320)


@pytest.mark.parametrize("dist", [vrmc.Normal(2), [stats.norm(), stats.t(np.inf)]])
def test_one_normal_coordinate(dist):
    est = vrmc.integrate(lambda z: z[:, 1], dist, method=Stratified(2, coordinates=-1), rng=1)
    assert est.standard_error**2 * est.n_evals == pytest.approx(1 - 2 / np.pi, rel=0.04)


def test_direction_removes_the_variance_along_it():
    along, across = np.array([1, 2, 2]) / 3, np.array([2, 1, -2]) / 3
    method = Stratified(2, direction=[1, 2, 2])
    estimates = runs(lambda z: z @ (3 * along + across), vrmc.Normal(3), method, 200)
    check(estimates, 0, (9 * (1 - 2 / np.pi) + 1) / 200)


@pytest.mark.parametrize("spread", [{"std": [1, 5]}, {"cov": [[1, -1.6], [-1.6, 4]]}])
def test_direction_refers_to_the_points_of_a_normal(spread):
    dist = vrmc.Normal(mean=[1, 2], **spread)
    total = np.sum(spread["cov"]) if "cov" in spread else 26
    method = Stratified(2, direction=[1, 1])
    est = vrmc.integrate(lambda x: x.sum(axis=1), dist, method=method, rng=1)
    assert_agrees(est, 3)
    assert est.standard_error**2 * est.n_evals == pytest.approx(total * (1 - 2 / np.pi), rel=0.04)


@pytest.mark.parametrize("allocation", ["proportional", [1, 3]])
def test_the_users_own_strata(allocation):
    strata = [(0.8, stats.uniform(0, 0.8)), (0.2, lambda n, rng: rng.uniform(0.8, 1, n))]
    p = np.array([0.8, 0.2])
    shares = p if allocation == "proportional" else np.array([0.25, 0.75])
    variance = (p**2 * power_variances(2, np.array([0, 0.8, 1])) / shares).sum() / 400
    estimates = runs(np.square, U, Stratified(strata, allocation=allocation), 400)
    check(estimates, 1 / 3, variance, slack=0.02)


def test_a_stratum_too_unlikely_for_its_share_still_gets_points():
    strata = [(1 - 1e-9, stats.uniform()), (1e-9, stats.uniform(1e9, 1))]
    est = vrmc.integrate(lambda x: x, U, method=Stratified(strata), n=1000, rng=1)
    assert_agrees(est, 1.5)
    assert not est.diagnostics["warnings"]


def test_controls_are_fitted_within_strata():
    # Within a slice of width w, the best linear fit to u² leaves w⁴/180; the slopes 2u differ.
    slopes = 2 * (np.arange(4) + 0.5) / 4
    variance = (slopes.var() / 16 / 12 + 1 / 256 / 180) / 800
    estimates = runs(np.square, U, Stratified(4), 800, controls=[(lambda u: u, 0.5)])
    check(estimates, 1 / 3, variance, slack=0.02)


@pytest.mark.parametrize(("dim", "gain"), [(1, 3e4), (2, 200), (4, 10), (30, 10), (500, 2)])
def test_defaults_pay_in_any_dimension(dim, gain):
    weights = np.linspace(1, 2, dim) / np.linalg.norm(np.linspace(1, 2, dim))
    est = vrmc.integrate(lambda u: u @ weights, vrmc.Uniform(dim), method="stratified", rng=1)
    assert_agrees(est, weights.sum() / 2)
    assert 1 / 12 / est.n_evals / est.standard_error**2 > gain
    assert est.explanation.startswith("Stratified")


def test_defaults_cope_with_more_dimensions_than_points():
    est = vrmc.integrate(lambda z: z[:, 0], vrmc.Normal(5000), method="stratified", n=300, rng=1)
    assert_agrees(est, 0)


def test_asian_option_with_a_learnt_direction_and_a_control():
    option = AsianOption(fixings=8)
    control = [(option.geometric_payoff, option.geometric_price)]
    for controls in (None, control):
        estimates = runs(option.payoff, vrmc.Normal(8), "stratified", 2000, 150, controls=controls)
        assert_covers(estimates, option.price)


@pytest.mark.parametrize("method", ["stratified", Stratified(50), Stratified(200)])
@pytest.mark.parametrize("slope", [0, 1])
def test_a_jump_beside_an_edge_is_covered(method, slope):
    estimates = runs(lambda u: slope * u + (u < 0.5007), U, method, 1000, 120)
    assert_covers(estimates, slope / 2 + 0.5007, rate=0.93)


@pytest.mark.parametrize("slope", [0, 1])
def test_a_jump_anywhere_is_covered_without_a_warning(slope):
    places = np.random.default_rng(1).uniform(0.1, 0.9, 200)

    def run(seed):
        def f(u):
            return slope * u + (u < places[seed]) - places[seed]

        return vrmc.integrate(f, U, method="stratified", n=1000, rng=seed)

    estimates = over_seeds(run, len(places))
    assert_covers(estimates, slope / 2)
    assert_rate_at_least([not warned(est) for est in estimates], 0.98)


@pytest.mark.parametrize("height", [1e-200, 1, 1e200])
def test_a_jump_that_no_point_crossed_is_a_margin_and_no_part_of_the_standard_error(height):
    est = vrmc.integrate(lambda u: height * (u < 0.5), U, method=Stratified(10), n=400, rng=1)
    assert est.standard_error == 0
    assert est.margins["unseen jump"].above / height == pytest.approx(3.69 / 400, rel=0.01)


def test_a_singularity_between_two_strata_is_not_taken_for_a_jump():
    estimates = runs(lambda u: np.abs(u - 0.4) ** -0.8, U, "stratified", 4000, 40)
    assert_rate_at_least([warned(est) for est in estimates], 0.9)


def test_a_smooth_function_gets_no_margin_for_jumps():
    est = vrmc.integrate(np.exp, U, method=Stratified(500), n=2000, rng=1)
    low, high = est.confidence_interval()
    assert high - low < 2 * 2.1 * est.standard_error


def test_no_variance_within_any_stratum_warns():
    with pytest.warns(vrmc.ReliabilityWarning, match="never within one"):
        est = vrmc.integrate(lambda u: u < 0.5, U, method=Stratified(HALVES), n=400, rng=1)
    assert (est.value, est.standard_error) == (0.5, 0)


def test_a_stratum_that_the_pilot_saw_as_constant_is_still_sampled():
    def f(u):
        return np.where(u < 0.5, u < 0.01, u)

    estimates = runs(f, U, Stratified(2, allocation="optimal", pilot=20), 4000, 150)
    assert_unbiased(estimates, 0.385)
    assert min(est.diagnostics["stratum_counts"][0] for est in estimates) > 150
    assert_covers_or_warns(estimates, 0.385, rate=0.9)


def test_degrees_of_freedom_count_only_the_strata_that_vary():
    def f(u):
        return np.maximum(u - 0.99, 0)

    (est,) = runs(f, U, Stratified(100), 400, seeds=1)
    assert 1 <= est.degrees_of_freedom <= 4.5


def test_default_slices_give_an_unbounded_function_a_steady_error_bar():
    estimates = runs(np.exp, Z, "stratified", 8000, 150)
    assert_covers(estimates, np.exp(0.5))
    counts = estimates[0].diagnostics["stratum_counts"]
    assert min(counts[0], counts[-1]) > 4 * np.median(counts)
    (even,) = runs(np.exp, Z, Stratified(allocation="proportional"), 8000, seeds=1)
    assert np.ptp(even.diagnostics["stratum_counts"]) <= 1


def test_an_infinite_variance_inside_one_of_the_users_strata_warns():
    estimates = runs(lambda u: u**-0.8, U, Stratified(HALVES), 4000, 40)
    assert_rate_at_least([warned(est) for est in estimates], 0.9)


def test_importance_sampling_with_strata():
    # Under N(3, 1) the weighted indicator of Z > 3 has these moments on the upper half, else 0.
    exact, square = stats.norm.sf(3), np.exp(9) * stats.norm.sf(6)
    method = vrmc.ImportanceSampling(vrmc.Normal(1, mean=3), sampling=Stratified(2))
    check(runs(lambda z: z > 3, Z, method, 640), exact, (square - 2 * exact**2) / 640)


@pytest.mark.parametrize("sampling", [Stratified(8), "lhs"])
@pytest.mark.parametrize("option", [{"self_normalised": True}, {"defensive": 0.2}])
def test_other_importance_samplers_with_strata(option, sampling):
    method = vrmc.ImportanceSampling(vrmc.Normal(1, std=2), sampling=sampling, **option)
    estimates = runs(np.cos, Z, method, 1000, 100)
    assert_covers(estimates, np.exp(-0.5))
    assert_variance(estimates, np.mean([est.standard_error**2 for est in estimates]))


def test_weights_too_small_for_a_float():
    method = vrmc.ImportanceSampling(vrmc.Normal(1, mean=50), sampling=Stratified(20))
    est = vrmc.integrate(lambda z: z > 50, Z, method=method, rng=1)
    assert abs(est.log_value - stats.norm.logsf(50)) < 5 * est.relative_error < 0.2


def test_tolerance_and_workers():
    options = {"method": Stratified(5, allocation="optimal"), "atol": 1e-3, "rng": 1}
    est = vrmc.integrate(np.exp, U, **options)
    assert_agrees(est, np.e - 1)
    assert est.standard_error < 1e-3 / 1.96
    with ThreadPoolExecutor(2) as pool:
        assert vrmc.integrate(np.exp, U, workers=pool, **options).value == est.value


@pytest.mark.parametrize("n", [20, 21, 39, 101, 1003])
def test_the_whole_budget_is_spent(n):
    assert runs(np.exp, U, Stratified(10), n, seeds=1)[0].n_evals == n


def test_whole_counts_are_exact_in_total_and_never_below_two():
    rng = np.random.default_rng(1)
    for strata in rng.integers(1, 50, 200):
        total = 2 * strata + rng.integers(100)
        counts = whole_counts(rng.dirichlet(np.full(strata, 0.2)), total)
        assert counts.sum() == total
        assert counts.min() >= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": 0}, "`strata` must be at least 1"),
        ({"strata": 2.5}, "`strata` must be a whole number"),
        ({"strata": "ten"}, "`strata` must be a whole number"),
        ({"strata": [0.5, 0.5]}, "`strata` must be a whole number"),
        ({"strata": []}, "strata"),
        ({"strata": 10**9}, "limit"),
        ({"strata": [1000] * 3}, "limit"),
        ({"strata": 51}, "`n` is 100.*51 `strata`"),
        ({"strata": (2, 2, 2)}, "run from 0 to 1"),
        ({"strata": (2, 2, 2), "coordinates": [0, 1]}, "3 numbers for 2"),
        ({"coordinates": [0, -2]}, "must all differ"),
        ({"coordinates": 0, "direction": [1, 1]}, "only one of"),
        ({"direction": [0, 0]}, "non-zero"),
        ({"direction": [1, np.nan]}, "`direction` must be finite"),
        ({"direction": [1, 1, 1]}, "length 3"),
        ({"direction": np.eye(2)}, "one vector"),
        ({"allocation": "best"}, "'proportional', 'optimal'"),
        ({"allocation": [1, 2]}, "needs `strata`"),
        ({"strata": 3, "allocation": [1, 2]}, "2 numbers for 3 strata"),
        ({"strata": 2, "allocation": [1, 0]}, "positive in every stratum"),
        ({"pilot": 10}, "only with"),
        ({"strata": 10, "allocation": "optimal", "pilot": 10}, "`pilot` must be at least 20"),
        ({"strata": 30, "allocation": "optimal"}, "`n` is 100"),
        ({"strata": [(0.5, U), (0.4, U)]}, "sum to 1, not 0.9"),
        ({"strata": [(1.5, U), (-0.5, U)]}, "positive"),
        ({"strata": [(0.5, U), 0.5]}, r"strata\[1\]` must be a \(probability, sampler\)"),
        ({"strata": [(1, "normal")]}, r"strata\[0\]\[1\]"),
        ({"strata": HALVES}, r"strata\[0\]` has shape"),
        ({"strata": [(1, lambda n, rng: np.full((n, 2), np.nan))]}, "finite"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vrmc.integrate(lambda u: u[:, 0], vrmc.Uniform(2), method=Stratified(**options), n=100)


def test_a_small_pilot_does_not_starve_the_strata_whose_variance_it_missed():
    method = Stratified(allocation="optimal")
    estimates = runs(lambda u: (u**2).sum(axis=1) < 1, vrmc.Uniform(2), method, 1000, 300)
    assert_covers(estimates, np.pi / 4)


def test_a_starved_flat_stratum_beside_a_varied_one_leaves_room_for_hits():
    def f(u):  # The lower half has hits too, but 40 points usually miss them.
        return 1.0 * ((u[:, 0] > 0.75) | (u[:, 0] > 0.485) & (u[:, 0] < 0.5))

    method = Stratified(strata=2, allocation=[1, 100])
    estimates = over_seeds(lambda seed: vrmc.integrate(f, U, n=4_000, method=method, rng=seed), 400)
    assert_covers(estimates, 0.265)


def test_the_few_points_across_a_jump_are_not_taken_for_the_tail_of_an_unbounded_function():
    estimates = runs(lambda u: u**-0.2 + 20 * (u < 0.51), U, "stratified", 2000, 40)
    assert_rate_at_least([not warned(est) for est in estimates], 0.9)
