"""Awkward inputs, each put to every front door and every method object."""

import math

import entry_points
import numpy as np
import pandas as pd
import pytest
from entry_points import (
    EVERY_MEAN,
    LEVELS,
    METHODS,
    NESTING,
    RARE,
    WITH_A_FUNCTION,
    WITH_A_TOLERANCE,
    Z,
    by_method,
    by_particles,
    first,
    for_each,
)
from scipy import special, stats
from statistical import assert_agrees, assert_rate_at_least, over_seeds

import vrmc

pytestmark = pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")


def well(z):
    """Smooth, bounded and least at the origin. Its mean is 1/2 under Z."""
    return 1 - np.exp(-(z**2).sum(axis=1) / 2)


def doubts(estimate):
    return " ".join(estimate.diagnostics["warnings"])


@for_each(EVERY_MEAN | RARE)
def test_seeds_differ_and_zero_is_an_ordinary_seed(run):
    assert run(well, rng=0).value == run(well, rng=0).value != run(well, rng=1).value


@for_each(EVERY_MEAN)
def test_no_hits_warns_at_the_callers_line_and_leaves_room(run):
    with pytest.warns(vrmc.ReliabilityWarning, match="hits") as caught:
        est = run(lambda z: first(z) > 9)
    assert caught[0].filename == entry_points.__file__
    assert est.confidence_interval()[1] > 1e-4


@for_each(EVERY_MEAN)
@pytest.mark.parametrize("constant", [0.0, -0.1, 1e300])
def test_a_constant_is_returned(run, constant):
    est = run(lambda z: np.full(len(z), constant))
    assert est.value == pytest.approx(constant, rel=1e-14, abs=0)
    assert est.standard_error <= 1e-14 * abs(constant)
    assert np.isfinite(est.confidence_interval()).all()


@for_each(EVERY_MEAN)
def test_infinite_variance_warns(run):
    estimates = over_seeds(lambda s: run(lambda z: special.ndtr(z[:, 1]) ** -0.7, rng=s), 8)
    assert_rate_at_least([bool(doubts(est)) for est in estimates], 0.9)


@for_each(EVERY_MEAN)
def test_a_few_values_unlike_all_the_rest_warn(run):
    assert doubts(run(lambda z: 1.0 + (z[:, 1] > 3.4)))


@for_each(EVERY_MEAN)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-200), (0, 1e200)])
def test_extreme_sizes_keep_their_error_bar(run, shift, scale):
    usual, extreme = run(well), run(lambda z: shift + scale * well(z))
    assert_agrees(extreme, shift + scale / 2)
    assert extreme.standard_error / scale == pytest.approx(usual.standard_error, rel=0.05)


@for_each(EVERY_MEAN, but=[*NESTING, "stopping", "multilevel"])
def test_outputs_of_very_different_sizes_are_each_right(run):
    sizes = np.array([1, 1e60])
    assert_agrees(run(lambda z: well(z)[:, None] * sizes), sizes / 2)


@for_each(EVERY_MEAN | RARE)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_are_refused(run, bad):
    with pytest.raises(ValueError, match=rf"`\w+` returned {bad} at the point|finite, but.*{bad}"):
        run(lambda z: np.where(z[:, 1] > 1, bad, well(z)))


@for_each(EVERY_MEAN | RARE)
def test_complex_values_are_refused(run):
    with pytest.raises(TypeError, match="not complex"):
        run(lambda z: np.exp(1j * first(z)))


@for_each(EVERY_MEAN | RARE)
def test_every_form_of_the_values_gives_the_same_result(run):
    forms = [np.vstack, np.ndarray.tolist, np.int8, np.float32, pd.Series, pd.DataFrame]
    expected = run(lambda z: (well(z) > 0.6).astype(float))
    for form in forms:
        est = run(lambda z, form=form: form(well(z) > 0.6))
        assert type(est.value) is float
        assert (est.value, est.standard_error) == (expected.value, expected.standard_error)


@for_each(WITH_A_FUNCTION | RARE | LEVELS)
@pytest.mark.parametrize("d", [2, 8, 16])
def test_the_wrong_axis_is_refused_even_on_a_square_batch(run, d):
    for f in (lambda x: x.prod(0), lambda x: x.sum()):
        with pytest.raises(ValueError, match="shape"):
            run(f, vrmc.Normal(d))


@for_each(WITH_A_FUNCTION | RARE)
def test_a_function_of_one_point_is_pointed_to_the_option_that_works(run):
    line = vrmc.Normal(1)
    with pytest.raises(TypeError, match="vectorized=False"):
        run(math.fabs, line)
    est = run(math.fabs, line, vectorized=False, n=1000)
    assert est.value == pytest.approx(run(np.abs, line, n=1000).value, abs=7 * est.standard_error)


@for_each(WITH_A_FUNCTION | RARE)
def test_a_function_may_overwrite_its_argument(run):
    def careless(z):
        values = well(z)
        z[:] = 7
        return values

    assert run(careless).value == run(well).value


@for_each(WITH_A_FUNCTION | RARE | LEVELS)
def test_the_budget_may_take_any_form_and_is_kept(run):
    for n in (5e3, np.int32(3000), 2501):
        assert n / 2 <= run(well, n=n).n_evals <= n
    for n in (0, -5, 2.5, 1e30):
        with pytest.raises(ValueError, match="`n`"):
            run(well, n=n)


@for_each(WITH_A_FUNCTION | RARE, but=["particles"])
def test_the_count_of_evaluations_is_true(run):
    sizes = []
    assert run(lambda z: sizes.append(len(z)) or well(z)).n_evals == sum(sizes)


@for_each(WITH_A_FUNCTION | RARE | LEVELS)
@pytest.mark.parametrize("n", [2, 7, 40, 300])
def test_a_tiny_budget_gives_an_error_bar_or_is_refused_by_name(run, n):
    try:
        est = run(well, n=n)
    except ValueError as error:
        assert "`n`" in str(error)
    else:
        assert est.n_evals <= n
        assert doubts(est) or 0 < np.ptp(est.confidence_interval()) < np.inf


@for_each(WITH_A_TOLERANCE | LEVELS)
@pytest.mark.parametrize("tolerance", [{"atol": 1e-12}, {"rtol": 0.01}])
def test_an_unreachable_tolerance_stops_and_warns(run, tolerance):
    est = run(lambda z: np.sign(well(z) - 0.5), **tolerance)
    assert "tolerance" in doubts(est)
    assert_agrees(est, 0)


@for_each(WITH_A_TOLERANCE | LEVELS)
def test_a_tolerance_is_met_whatever_the_workers(run):
    est = run(well, atol=0.005, n=None)
    assert np.ptp(est.confidence_interval()) <= 0.01
    assert_agrees(est, 0.5)
    assert run(well, atol=0.005, n=None, workers=2).value == est.value


@for_each(WITH_A_FUNCTION, but=["chaos", "stopping"])
@pytest.mark.parametrize(
    ("dist", "exact"),
    [
        (stats.Uniform(a=1, b=2), 1.5),
        (stats.multivariate_normal([1, 0], [[1, 0.5], [0.5, 2]]), 1),
        ([stats.poisson(3), stats.gamma(2), stats.Binomial(n=4, p=0.5)], 7),
    ],
    ids=["new-style", "multivariate", "list"],
)
def test_scipy_distributions_work(run, dist, exact):
    assert_agrees(run(lambda x: x.sum(axis=1), dist, n=2048), exact)


@for_each(WITH_A_FUNCTION | RARE | LEVELS, but=["particles"])  # whose budget does not count f
@pytest.mark.parametrize("exception", [KeyboardInterrupt, ArithmeticError])
def test_an_interrupted_run_keeps_its_estimate(run, exception, interrupted):
    so_far = interrupted(lambda f: run(f, n=2**17), well, after=100_000, exception=exception)
    assert 0 < so_far.n_evals <= 2**17


@for_each(METHODS)
def test_a_wrong_control_mean_warns(run):
    def uniform(z):
        return special.ndtr(first(z))

    assert "declared mean" in doubts(run(well, controls=[(uniform, 0.6)]))
    assert "declared mean" not in doubts(run(well, controls=[(uniform, 0.5)]))


# Allocation is rounded batch by batch, and the number of controls sets the size of a batch.
@for_each(METHODS, but=["optimal strata"])
def test_redundant_controls_change_nothing(run):
    # Preintegration cancels this control, and must not fit the rounding error that is left.
    control = (first, 0)
    redundant = [control, (lambda z: 3 - 2 * first(z), 3), (lambda z: 0 * first(z) + 2, 2), control]
    alone, crowded = run(well, controls=[control]), run(well, controls=redundant)
    assert crowded.value == pytest.approx(alone.value, abs=1e-3 * alone.standard_error)


@for_each(METHODS | {name: by_method(lambda f, d, name=name: name) for name in ("plain", "auto")})
def test_a_control_that_is_constant_but_for_rounding_raises_no_doubt(run):
    one = (lambda z: np.sin(first(z)) ** 2 + np.cos(first(z)) ** 2, 1)
    est = run(well, controls=[one, (lambda z: 0 * first(z) + 3 * 0.1, 0.3)])
    assert "declared mean" not in doubts(est)
    assert_agrees(est, 0.5)


@for_each(METHODS)
def test_more_controls_than_samples_never_gives_an_error_of_zero(run):
    many = [(lambda z: np.sin(z[:, 1:] * np.arange(1, 301)), np.zeros(300))]
    try:
        est = run(well, controls=many, n=256)
    except ValueError as error:
        assert "`n`" in str(error) or "`pilot`" in str(error)
    else:
        assert est.standard_error > 1e-6


@pytest.mark.parametrize(
    "sampling",
    ["antithetic", "stratified", "lhs", "sobol", "basis", "auto", vrmc.Preintegration(first)],
    ids=str,
)
def test_every_design_keeps_weights_far_below_the_smallest_float(sampling):
    method = vrmc.ImportanceSampling(vrmc.Normal(1, mean=45), sampling=sampling)
    est = vrmc.integrate(lambda z: z > 45, vrmc.Normal(1), method=method, n=2**14, rng=1)
    assert est.relative_error < 0.3
    ratio = np.exp(est.log_value - special.log_ndtr(-45))
    assert ratio == pytest.approx(1, abs=6 * est.relative_error)


def test_cramer_takes_the_same_budgets_and_tolerances():
    waits = vrmc.Cramer(stats.expon())
    est = waits.probability(2, 10, n=1001.0, rtol=1e-6, rng=0)
    assert est.n_evals == 1001
    assert "tolerance" in doubts(est)
    assert_agrees(est, stats.gamma(10).sf(20))
    for n in (0, -5, 2.5, 1e30):
        with pytest.raises(ValueError, match="`n`"):
            waits.probability(2, 10, n=n)


@pytest.mark.parametrize(
    ("score", "threshold"),
    [
        (lambda z: math.log(z[0] + 6), math.log(10)),
        (lambda z: math.exp(z[0] ** 3), math.exp(64)),
    ],
)
def test_a_score_for_one_point_may_break_down_far_from_the_event(score, threshold):
    est = vrmc.rare_event(score, vrmc.Normal(1), threshold, n=3000, vectorized=False, rng=1)
    assert_agrees(est, special.ndtr(-4))


def test_compare_does_not_skip_a_method_that_met_a_nan():
    sizes = []

    def fails_after_the_first_row(z):
        sizes.append(len(z))
        return well(z) + (np.nan if sum(sizes) > 256 else 0)

    with pytest.raises(ValueError, match="`f` returned nan"):
        vrmc.compare(fails_after_the_first_row, Z, n=256, rng=1)


def test_nested_says_what_shape_f_receives():
    with pytest.raises(IndexError, match=r"`g` returns shape \(n,\)"):
        vrmc.nested(lambda mean: mean[:, 0], lambda x, xi: first(x + xi), Z, Z)


def test_an_interrupted_particle_run_keeps_its_estimate(interrupted):
    so_far = interrupted(lambda f: by_particles(f, Z, n=2**17, rng=1), well, after=40_000)
    assert_agrees(so_far, 0.5)
