"""Each nested estimator against the formula that defines it."""

import numpy as np
import pytest
from scipy import special, stats
from statistical import (
    Z,
    assert_agrees,
    assert_covers,
    assert_rate_at_least,
    assert_unbiased,
    assert_variance,
    covers,
    over_seeds,
    warned,
)

import vrmc
from vrmc.methods.nesting.inner_controls import Projections
from vrmc.methods.nesting.inner_function import InnerFunction
from vrmc.methods.nesting.inner_means import InnerMeans
from vrmc.methods.nesting.latent_basis import LatentBasis
from vrmc.problems.nested_expectations import compound_option, loss_probability, signal_in_noise
from vrmc.teaching.complexity import cost_curve

pytestmark = pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")
SMOOTH, KINKED, OPTION = signal_in_noise("smooth"), signal_in_noise("kinked"), compound_option()


def run(p, method, rng=1, **options):
    return vrmc.nested(p.f, p.g, p.outer, p.inner, method=method, rng=rng, **options)


@pytest.mark.parametrize("inner", [2, 5, 16])
def test_plain_nesting_has_the_bias_and_variance_of_the_formula(inner):
    method = vrmc.PlainNesting(inner_samples=inner, outer_samples=1000)
    estimates = over_seeds(lambda seed: run(SMOOTH, method, seed), 100)
    assert_unbiased(estimates, 1 + 1 / inner)
    assert_variance(estimates, 2 * (1 + 1 / inner) ** 2 / 1000)
    assert {e.n_evals for e in estimates} == {1000 * inner}
    assert np.mean([e.bias for e in estimates]) > 0.95 / inner


@pytest.mark.parametrize(("shape", "rate"), [("kinked", 1.0), ("on the kink", 0.5)])
def test_plain_nesting_measures_its_bias_and_its_rate(shape, rate):
    p = signal_in_noise(shape)
    estimate = run(p, vrmc.PlainNesting(inner_samples=64, outer_samples=100_000))
    bias = p.exact * (np.sqrt(1 + 1 / 64) - 1)
    if shape == "on the kink":
        bias = p.exact / 8 / 2 + bias / 2
    assert estimate.diagnostics["likeliest_bias"] == pytest.approx(bias, rel=0.35)
    assert estimate.diagnostics["bias_rate"] == pytest.approx(rate, abs=0.16)


def test_a_concave_f_has_a_negative_bias():
    method = vrmc.PlainNesting(inner_samples=16)
    estimate = vrmc.nested(
        lambda y: -y * y, SMOOTH.g, SMOOTH.outer, SMOOTH.inner, method=method, rng=1
    )
    assert estimate.diagnostics["likeliest_bias"] == pytest.approx(-1 / 16, rel=0.2)


def test_one_inner_sample_admits_that_its_bias_is_unknown():
    with pytest.warns(vrmc.ReliabilityWarning, match="bias"):
        assert run(SMOOTH, vrmc.PlainNesting(inner_samples=1), n=1000).bias == np.inf


@pytest.mark.parametrize(
    "sizes", [{"inner_samples": k} for k in (1, 4)] + [{"inner_samples": 4, "outer_samples": 99}]
)
def test_a_tolerance_that_fixed_sizes_rule_out_ends_the_run_early(sizes):
    with pytest.warns(vrmc.ReliabilityWarning, match="tolerance"):
        assert run(SMOOTH, vrmc.PlainNesting(**sizes), atol=0.01).n_evals < 10**6


@pytest.mark.parametrize("fit", ["least_squares", "averages"])
@pytest.mark.parametrize("basis", [None, "cosine", "haar"])
def test_controlled_inner_means_are_unbiased_and_less_noisy(fit, basis):
    rng = np.random.default_rng(1)
    options = vrmc.InnerControls(terms=4, pilot=64, fit=fit, basis=basis)
    g, x = InnerFunction(OPTION.g, "g"), np.full((4000, 1), 0.7)
    controlled = InnerMeans(g, OPTION.inner, 8, Projections(options, OPTION.inner, rng)[8])(x, rng)
    plain = InnerMeans(g, OPTION.inner, 8)(x, rng)
    gap = controlled.mean() - OPTION.inner_mean(x)[0]
    assert abs(gap) < Z * controlled.std() / len(x) ** 0.5
    assert controlled.var() < 0.6 * plain.var()


@pytest.mark.parametrize("family", ["hermite", "legendre", "cosine", "fourier", "haar"])
def test_every_term_of_a_control_has_mean_zero(family):
    basis = LatentBasis(vrmc.Normal(2), 40, family, "inner")
    if family == "hermite":
        nodes, weights = special.roots_hermitenorm(20)
    else:  # Gauss's rule on each of 16 cells, within which no wavelet jumps
        nodes, weights = special.roots_sh_legendre(10)
        nodes, weights = (np.arange(16)[:, None] + nodes).ravel() / 16, np.tile(weights, 16)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    assert basis(grid) @ np.outer(weights, weights).ravel() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("law", [stats.lognorm(1), stats.poisson(0.2), vrmc.Uniform(1)])
@pytest.mark.parametrize("method", [vrmc.PlainNesting, vrmc.MultilevelNesting])
def test_learned_controls_leave_the_mean_of_a_linear_f_alone(law, method):
    def g(x, xi):
        return 1.0 * (x[:, 0] > 0.9) + (xi[:, 0] > 0.9)

    options = {"method": method(inner_controls=True, outer_controls=True), "n": 2**14}
    estimates = over_seeds(lambda s: vrmc.nested(lambda y: y, g, law, law, rng=s, **options), 12)
    assert_unbiased(estimates, 2 * (law.sf(0.9) if hasattr(law, "sf") else 0.1))


def test_each_outer_point_has_its_own_coefficients():
    # The slope in ξ₂ is proportional to x, so no common coefficient could remove the bias.
    p = loss_probability()
    method = vrmc.PlainNesting(inner_samples=2, inner_controls=vrmc.InnerControls(terms=5))
    estimate = run(p, method)
    assert estimate.bias < 1e-4
    assert_agrees(estimate, 0.025)


def test_corrections_that_controls_make_vanish_leave_no_bias():
    estimate = run(loss_probability(), vrmc.MultilevelNesting(inner_controls=True))
    assert estimate.bias < estimate.standard_error
    assert not warned(estimate)
    assert_agrees(estimate, 0.025)


@pytest.mark.parametrize("antithetic", [True, False])
def test_level_means_and_variances_match_their_formulas(antithetic):
    method = vrmc.MultilevelNesting(outer_samples=[40_000] * 5, antithetic=antithetic)
    levels = run(SMOOTH, method).diagnostics["levels"]
    k = 2.0 ** np.arange(1, 5)
    assert np.all(np.abs(levels.mean - [2, *(-1 / k)]) < Z * levels.standard_error)
    variance = 2 / k**2 if antithetic else 4 / k + 6 / k**2
    assert levels.variance[1:] == pytest.approx(variance, rel=0.12)


@pytest.mark.parametrize("fit", ["least_squares", "averages"])
def test_the_sum_telescopes_when_the_controls_change_between_levels(fit):
    controls = vrmc.InnerControls(fit=fit)
    method = vrmc.MultilevelNesting(outer_samples=[30_000] * 5, inner_controls=controls)
    levels = run(OPTION, method).diagnostics["levels"]
    errors = levels.value_deviation / 30_000**0.5
    gaps = np.diff(levels.value_mean) - levels.mean[1:]
    assert np.all(np.abs(gaps) < Z * np.hypot(errors[:-1], errors[1:] + levels.standard_error[1:]))


def test_coarse_levels_are_dropped_when_the_inner_noise_is_large():
    estimate = run(signal_in_noise("kinked", noise=10), "multilevel")
    assert estimate.diagnostics["levels"].base >= 3
    assert_agrees(estimate, KINKED.exact)


def test_outer_controls_lower_the_variance_and_add_no_bias():
    def estimates(controls):
        method = vrmc.PlainNesting(inner_samples=32, outer_samples=2000, outer_controls=controls)
        return over_seeds(lambda seed: run(KINKED, method, seed), 60)

    controlled = estimates(4)
    assert_unbiased(controlled, KINKED.exact * np.sqrt(1 + 1 / 32))
    assert np.std([e.value for e in controlled]) < 0.5 * estimates(False)[0].standard_error


def test_multilevel_with_both_controls_stops_near_its_tolerance():
    p = compound_option()
    method = vrmc.MultilevelNesting(inner_controls=True, outer_controls=True)
    estimate = vrmc.nested(p.f, p.g, p.outer, p.inner, atol=0.02, method=method, rng=1)
    assert estimate.n_evals < 4e6
    assert_agrees(estimate, p.exact)


def test_the_regression_counts_the_noise_of_its_fit():
    # With a linear f, the variance is that of the intercept plus that of the outer mean.
    def estimate(seed):
        method, p = vrmc.RegressionNesting(terms=1), signal_in_noise("smooth", noise=5)
        return vrmc.nested(lambda y: y, p.g, p.outer, p.inner, n=4000, method=method, rng=seed)

    assert_variance(over_seeds(estimate, 150), 25 / 4000 + 1 / 8000, slack=0.1)


@pytest.mark.parametrize("options", [{"n": 200_000}, {"atol": 1e-3}])
def test_a_regression_that_misses_the_inner_mean_says_so(options):
    def g(x, xi):
        return np.sin(12 * x[:, 0]) + xi[:, 0]

    with pytest.warns(vrmc.ReliabilityWarning, match="basis"):
        estimate = vrmc.nested(
            np.square, g, SMOOTH.outer, SMOOTH.inner, method="regression", rng=1, **options
        )
    assert estimate.n_evals < 10**7
    assert_agrees(estimate, 0.5, within=0.6)  # The fit sees none of it, and the bias says so.


def test_the_exact_answers():
    assert loss_probability().exact == pytest.approx(0.025, abs=1e-7)
    assert signal_in_noise("indicator").exact == pytest.approx(special.ndtr(-1))
    for p in (OPTION, loss_probability(), signal_in_noise("on the kink", beta=1.5, noise=2)):
        outer = vrmc.integrate(lambda x, p=p: p.f(p.inner_mean(x)), p.outer, method="plain", rng=1)
        assert_agrees(outer, p.exact)
        x = np.full((1, 1), 0.8)
        inner = vrmc.integrate(
            lambda xi, p=p, x=x: p.g(x.repeat(len(xi), axis=0), xi), p.inner, method="plain", rng=1
        )
        assert_agrees(inner, p.inner_mean(x)[0])


def test_plain_nesting_costs_the_cube_of_the_accuracy():
    def at(k, rng):
        return run(KINKED, vrmc.PlainNesting(inner_samples=k, outer_samples=4 * k * k), rng)

    curve = cost_curve(at, [4, 8, 16, 32], KINKED.exact, repeats=100, rng=1)
    assert abs(curve.exponent - 3) < Z * curve.exponent_error < 1


def test_multilevel_needs_twenty_times_less_than_the_best_plain_nesting():
    error = 1e-3 * KINKED.exact
    variance, c = 0.5 - KINKED.exact**2, KINKED.exact / 2
    plain = 1.5 * 3**0.5 * c * variance / error**3
    estimate = run(KINKED, "multilevel", atol=2 * error)
    assert estimate.n_evals < plain / 20
    assert_agrees(estimate, KINKED.exact)


def experiment(design, log):
    """The information gain of readings `design` θ + noise, and its exact value."""
    q, p = np.shape(design)

    def log_g(x, xi):
        noise = x[:, p:]
        return (noise**2 - (noise + (x[:, :p] - xi) @ np.transpose(design)) ** 2).sum(axis=1) / 2

    def run(**options):
        laws = vrmc.Normal(p + q), vrmc.Normal(p)
        if log:
            return vrmc.nested(np.negative, log_g, *laws, log=True, **options)
        f, g = lambda m: -np.log(np.maximum(m, 1e-300)), lambda x, xi: np.exp(log_g(x, xi))
        return vrmc.nested(f, g, *laws, **options)

    return run, np.linalg.slogdet(np.eye(p) + np.transpose(design) @ design)[1] / 2


SHARP = [[3.0, 8.0], [4.0, 14.0], [8.0, 20.0]]


@pytest.mark.parametrize("n", [2000, 16_000])
def test_a_regression_too_rough_for_f_covers_or_warns(n):
    run, exact = experiment(SHARP, log=False)
    estimates = over_seeds(lambda seed: run(method="regression", n=n, rng=seed), 12)
    assert sum(covers(e, exact) or warned(e) for e in estimates) >= 10


@pytest.mark.parametrize("method", ["auto", "multilevel", "plain"])
def test_an_information_gain_in_logarithms_does_not_underflow(method):
    run, exact = experiment(SHARP, log=True)
    assert_agrees(run(method=method, rng=1), exact)


@pytest.mark.parametrize("method", ["multilevel", vrmc.PlainNesting(inner_samples=11)], ids=str)
def test_logarithms_change_nothing_else(method):
    in_logs, usual = (experiment([[0.5]], log)[0](method=method, n=9999, rng=1) for log in (1, 0))
    assert (in_logs.value, in_logs.bias) == pytest.approx((usual.value, usual.bias))


def test_the_logarithm_of_g_may_be_minus_infinity():
    def log_g(x, xi):
        return np.where(xi[:, 0] < x[:, 0], 0.0, -np.inf)

    laws = vrmc.Uniform(1), vrmc.Uniform(1)
    assert_agrees(
        vrmc.nested(lambda m: np.exp(2 * m), log_g, *laws, log=True, n=2**16, rng=1), 1 / 3
    )


@pytest.mark.parametrize("method", ["regression", vrmc.PlainNesting(inner_controls=True)], ids=str)
def test_a_fit_to_logarithms_is_refused(method):
    with pytest.raises(ValueError, match="`log=True`"):
        experiment([[1.0]], log=True)[0](method=method)


def test_auto_finds_the_controls_that_pay_and_says_so():
    auto, multilevel = (run(OPTION, method, n=2**18) for method in ("auto", "multilevel"))
    assert "inner controls" in auto.method
    assert auto.method in auto.explanation
    assert "regression" in auto.explanation
    assert np.ptp(auto.confidence_interval()) < np.ptp(multilevel.confidence_interval()) / 3
    assert len(auto.diagnostics["levels"]) >= 4
    assert_agrees(auto, OPTION.exact)


@pytest.mark.parametrize("method", ["multilevel", "plain"])
@pytest.mark.parametrize("options", [{"atol": 0.45}, {"n": 16_000}], ids=["tolerance", "budget"])
def test_rare_corrections_that_have_yet_to_grow_are_not_taken_for_negligible(method, options):
    problem = lambda m: np.minimum(m, 1), lambda x, u: x + 200 * (u < 0.002), vrmc.Normal(1)
    estimates = over_seeds(
        lambda seed: vrmc.nested(*problem, vrmc.Uniform(1), method=method, rng=seed, **options), 30
    )
    if "n" in options:
        assert_rate_at_least([warned(estimate) for estimate in estimates], 0.95)
    else:
        assert_covers(estimates, 0.4 - stats.norm.pdf(0.6) + 0.6 * special.ndtr(-0.6))


@pytest.mark.parametrize("method", ["multilevel", "plain"])
def test_a_loose_tolerance_stays_cheap_when_the_corrections_are_rare(method):
    p = signal_in_noise("indicator", noise=0.01)
    estimates = over_seeds(lambda seed: run(p, method, seed, rtol=0.3, n=10**7), 9)
    assert np.median([estimate.n_evals for estimate in estimates]) < 300_000


def test_plain_nesting_keeps_a_small_inner_sample_when_controls_leave_no_noise():
    estimate = run(KINKED, vrmc.PlainNesting(inner_controls=True), n=2**17)
    assert estimate.diagnostics["inner_samples"] == 8
    assert_agrees(estimate, KINKED.exact)


def test_auto_finds_controls_that_pay_only_with_many_inner_samples():
    def ratio(x, xi):
        return np.exp(x[:, 1] ** 2 / 2 - (x[:, 1] + x[:, 0] - xi[:, 0]) ** 2 / 2)

    problem = lambda m: -np.log(np.maximum(m, 1e-300)), ratio, vrmc.Normal(2), vrmc.Normal(1)
    estimates = over_seeds(lambda seed: vrmc.nested(*problem, rng=seed), 5)
    # Without inner controls the error is about 0.003.
    assert sum(abs(e.value - np.log(2) / 2) < 5e-5 for e in estimates) >= 4


def test_auto_rules_out_a_regression_that_misses_the_inner_mean():
    def g(x, xi):
        return np.sin(12 * x[:, 0]) + xi[:, 0]

    estimate = vrmc.nested(np.square, g, SMOOTH.outer, SMOOTH.inner, n=2**18, rng=1)
    assert "regression, its bias could not be bounded" in estimate.explanation
    assert_agrees(estimate, 0.5)


@pytest.mark.parametrize("after", [0, 20_000])
def test_auto_does_without_the_methods_on_which_f_fails(after):
    rows = []

    def g(x, xi):
        rows.append(len(x))
        return np.maximum(x[:, 0] + xi[:, 0], 0)

    def f(mean):
        return np.sqrt(mean) ** 2 if sum(rows) > after else mean

    estimate = vrmc.nested(f, g, SMOOTH.outer, SMOOTH.inner, n=2**17, rng=1)
    assert "failed" in estimate.explanation
    assert sum(rows) <= estimate.n_evals <= 2**17
    assert_agrees(estimate, np.pi**-0.5)


@pytest.mark.parametrize("method", [vrmc.PlainNesting, vrmc.MultilevelNesting])
def test_controls_leave_the_mean_of_a_likelihood_positive(method):
    def likelihood(x, xi):
        return np.exp(x[:, 1] ** 2 / 2 - (x[:, 1] + x[:, 0] - xi[:, 0]) ** 2 / 2)

    laws, options = (vrmc.Normal(2), vrmc.Normal(1)), {"n": 2**17, "rng": 1}
    controlled = method(inner_controls=True)
    estimate = vrmc.nested(lambda m: -np.log(m), likelihood, *laws, method=controlled, **options)
    assert_agrees(estimate, np.log(2) / 2)
