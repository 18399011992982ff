"""Awkward inputs, each put to every method that has a name."""

import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statistical import assert_agrees, assert_rate_at_least, over_seeds, warned

import vrmc
from vrmc.core.sampler import Method

U = vrmc.Uniform(1)
pytestmark = pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")


@pytest.fixture(params=sorted(Method.by_name))
def run(request):
    def integrate(f, dist=U, **options):
        return vrmc.integrate(f, dist, method=request.param, **{"n": 4096, "rng": 1, **options})

    return integrate


def bump(x):
    return np.sqrt(np.abs(np.sin(7 * x.sum(axis=1))))


def doubts(estimate):
    return " ".join(estimate.diagnostics["warnings"])


def test_seeds_differ_and_zero_is_an_ordinary_seed(run):
    assert run(bump, rng=0).value == run(bump, rng=0).value != run(bump, rng=1).value


def test_no_hits_warns_and_leaves_room(run):
    with pytest.warns(vrmc.ReliabilityWarning, match="hits") as caught:
        est = run(lambda z: z > 7, vrmc.Normal(1))
    assert caught[0].filename == __file__
    assert est.confidence_interval()[1] > 1 / 4096


@pytest.mark.parametrize("constant", [0.0, 1.0, -0.1, 1e300])
def test_a_constant_is_returned(run, constant):
    est = run(lambda x: np.full(len(x), constant), vrmc.Uniform(3))
    assert est.value == pytest.approx(constant, rel=1e-14, abs=0)
    assert est.standard_error == 0
    assert np.isfinite(est.confidence_interval()).all()


@pytest.mark.parametrize("power", [-1, -0.7])
def test_infinite_variance_warns(run, power):
    estimates = over_seeds(lambda seed: run(lambda u: u**power, rng=seed), 25)
    assert_rate_at_least(["heavy tail" in doubts(est) for est in estimates], 0.9)


def test_a_wrong_control_mean_warns(run):
    assert "declared mean" in doubts(run(bump, controls=[(lambda u: u, 0.6)]))
    assert "declared mean" not in doubts(run(bump, controls=[(lambda u: u, 0.5)]))


def test_redundant_controls_change_nothing(run):
    control = (lambda u: u**2, 1 / 3)
    redundant = [control, (lambda u: 3 - 6 * u**2, 1), (lambda u: 0 * u + 2, 2), control]
    alone, crowded = run(bump, controls=[control]), run(bump, controls=redundant)
    assert crowded.value == pytest.approx(alone.value, abs=1e-3 * alone.standard_error)
    assert crowded.standard_error == pytest.approx(alone.standard_error, rel=1e-3)


def test_more_controls_than_samples_never_gives_an_error_of_zero(run):
    many = [(lambda u: np.cos(np.pi * u * np.arange(1, 301)), np.zeros(300))]
    try:
        est = run(bump, controls=many, n=128)
    except ValueError as error:
        assert "`n`" in str(error)
    else:
        assert est.standard_error > 1e-6


@pytest.mark.parametrize("tolerance", [{"atol": 1e-12}, {"rtol": 0.01}])
def test_an_unreachable_tolerance_stops_and_warns(run, tolerance):
    est = run(lambda x: np.cos(2 * np.pi * x.sum(axis=1)), vrmc.Uniform(8), **tolerance)
    assert "tolerance" in doubts(est)
    assert est.n_evals <= 4096
    assert_agrees(est, 0)


def test_a_tolerance_is_met(run):
    est = run(lambda x: np.exp(x.mean(axis=1)), vrmc.Uniform(4), atol=1e-3, n=None)
    assert np.ptp(est.confidence_interval()) <= 2e-3
    assert_agrees(est, (4 * np.expm1(1 / 4)) ** 4)


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-200), (0, 1e200)])
def test_extreme_sizes_keep_their_error_bar(run, shift, scale):
    dist = vrmc.Uniform(3)
    usual, extreme = run(bump, dist), run(lambda x: shift + scale * bump(x), dist)
    assert extreme.standard_error / scale == pytest.approx(usual.standard_error, rel=0.02)
    assert (extreme.value - shift) / scale == pytest.approx(usual.value, abs=1e-5)


def test_outputs_of_very_different_sizes_are_each_right(run):
    assert_agrees(
        run(lambda x: np.exp(x) * [1, 1e60], vrmc.Uniform(2)), np.expm1(1) * np.array([1, 1e60])
    )


def test_memory_is_linear_in_the_outputs(run):
    slopes = np.linspace(1, 2, 300_000)
    tracemalloc.start()
    est = run(lambda u: u**3 * slopes, n=128)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9
    assert_allclose(est.value, slopes / 4, rtol=0.6)
    assert_allclose(est.value / slopes, est.value[0])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_are_refused_with_a_point(run, bad):
    with pytest.raises(ValueError, match=rf"`f` returned {bad} at the point \[0\.9"):
        run(lambda u: np.where((u > 0.9) & (u < 0.99), bad, u))


@pytest.mark.parametrize("n", [1e4, np.int32(5000), 1001, 3000, 100])
def test_the_count_of_evaluations_is_true_and_within_budget(run, n):
    sizes = []
    est = run(lambda x: sizes.append(len(x)) or bump(x), vrmc.Normal(3), n=n)
    assert n / 2 <= est.n_evals == sum(sizes) <= n


@pytest.mark.parametrize(
    "options",
    [
        {"n": 0},
        {"n": -5},
        {"n": 2.5},
        {"n": 1e30},
        {"n": np.nan},
        {"n": "100"},
        {"atol": 0},
        {"rtol": -1},
        {"rng": -1},
        {"controls": [np.exp]},
        {"controls": [(np.exp, np.nan)]},
        {"controls": [(np.exp, [1, 2])]},
        {"controls": [(np.exp, np.ones(5000))]},
    ],
    ids=lambda options: str(options)[:40],
)
def test_bad_arguments_are_refused_by_name(run, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        run(bump, **options)


@pytest.mark.parametrize(
    "form",
    [
        lambda hit: hit,
        lambda hit: hit[:, None],
        lambda hit: hit.tolist(),
        lambda hit: hit.astype(np.int8),
        lambda hit: hit.astype(np.float32),
        pd.Series,
    ],
)
def test_every_form_of_return_value_gives_the_same_result(run, form):
    est = run(lambda x: form(bump(x) > 0.7))
    expected = run(lambda x: (bump(x) > 0.7).astype(float))
    assert type(est.value) is float
    assert (est.value, est.standard_error) == (expected.value, expected.standard_error)


@pytest.mark.parametrize("f", [lambda x: x.prod(0), lambda x: x.sum(), lambda x: x[0]])
@pytest.mark.parametrize("d", [1, 2, 16, 32, 128])
def test_the_wrong_axis_is_refused_even_on_a_square_batch(run, f, d):
    with pytest.raises(ValueError, match="axis=1"):
        run(f, vrmc.Uniform(d), n=max(d, 128))


@pytest.mark.parametrize("f", [math.exp, lambda x: math.exp(x[0]) if x[0] > 0 else 1.0])
def test_a_function_of_one_point_is_pointed_to_the_option_that_works(run, f):
    with pytest.raises((TypeError, ValueError), match="vectorized=False"):
        run(f)
    assert_agrees(run(f, vectorized=False, n=512), np.e - 1)


def test_a_function_may_overwrite_its_argument(run):
    controls = [(lambda x: np.multiply(x, x, out=x), 1 / 3), (lambda x: x, 1 / 2)]
    est = run(lambda x: np.exp(x, out=x), controls=controls)
    assert est.value == run(np.exp, controls=[(np.square, 1 / 3), (lambda x: x, 1 / 2)]).value
    assert_agrees(est, np.e - 1)


def test_complex_values_are_refused(run):
    with pytest.raises(TypeError, match="real and imaginary"):
        run(lambda x: np.exp(1j * x))


@pytest.mark.parametrize(
    ("dist", "exact"),
    [
        (stats.gamma(2), 6),
        (stats.Normal(mu=1, sigma=2), 5),
        (stats.poisson(3), 12),
        (stats.Binomial(n=4, p=0.5), 5),
        (stats.multivariate_normal([1, 0], [[1, 0.5], [0.5, 2]]), 5),
        ([stats.expon(), stats.bernoulli(0.5), stats.Normal()], 4.5),
    ],
)
def test_scipy_distributions_work(run, dist, exact):
    assert_agrees(run(lambda x: x.sum(axis=1) ** 2, dist), exact)


def test_an_unknown_method_lists_the_names():
    with pytest.raises(ValueError, match=r"'antithetic'.*'plain'.*not 'anti'"):
        vrmc.integrate(bump, U, method="anti")


@pytest.mark.parametrize("exception", [KeyboardInterrupt, ArithmeticError])
def test_an_interrupted_run_keeps_its_estimate(run, exception, interrupted):
    so_far = interrupted(lambda f: run(f, n=2**20), np.exp, after=700_000, exception=exception)
    assert 300_000 < so_far.n_evals <= 700_000
    assert_agrees(so_far, np.e - 1)


def test_a_smooth_function_raises_no_doubt(run):
    estimates = over_seeds(lambda seed: run(bump, vrmc.Uniform(4), rng=seed), 25)
    assert_rate_at_least([not warned(est) for est in estimates], 0.98)
