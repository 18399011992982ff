"""Means from Markov chains: the error bar, the Stein controls, the warnings and the containers."""

import warnings

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import vrmc
from benchmarks.samplers import Logistic, autoregressive, hamiltonian, log_gamma
from tests.statistical import (
    assert_agrees,
    assert_covers,
    assert_rate_at_least,
    assert_variance,
    over_seeds,
    warned,
)
from vrmc.core.estimate import output_of

RUNS = 40
X = autoregressive(0.5, (4, 1_000, 2), 1)


@pytest.fixture(scope="module")
def logistic():
    posterior = Logistic.simulated(100, 3, rng=2)
    x, score = posterior.sample(4 * RUNS, 600, rng=3)
    return posterior, np.split(x, RUNS), np.split(score, RUNS)


@pytest.mark.parametrize(("rho", "chains"), [(0.8, 4), (0.5, 1), (0, 4), (-0.3, 4)])
def test_the_error_bar_allows_for_autocorrelation(rho, chains):
    shape = chains, 4_000 // chains
    runs = over_seeds(lambda seed: vrmc.from_chains(autoregressive(rho, shape, seed)), 100)
    assert_variance(runs, (1 + rho) / (1 - rho) / 4_000, slack=0.1)
    assert_covers(runs, 0)
    assert_rate_at_least([not warned(run) for run in runs], 0.98)


def test_the_error_and_r_hat_are_those_of_arviz(logistic):
    for x in logistic[1][:5]:
        estimate, axes = vrmc.from_chains(x), {"chain_axis": 0, "draw_axis": 1}
        assert_allclose(estimate.value, x.mean(axis=(0, 1)))
        assert_allclose(estimate.standard_error, array_stats.mcse(x, **axes), rtol=0.1)
        assert_allclose(estimate.diagnostics["r_hat"], array_stats.rhat(x, **axes), atol=1e-3)


@pytest.mark.parametrize(("with_points", "gain"), [(True, 100), (False, 10)])
def test_scores_cut_the_variance_of_a_logistic_posterior_mean(logistic, with_points, gain):
    posterior, x, score = logistic
    runs = over_seeds(
        lambda r: vrmc.from_chains(x[r], x[r] if with_points else None, score[r]), RUNS
    )
    plain = np.mean((np.mean(x, axis=(1, 2)) - posterior.mean) ** 2)
    assert plain > gain * np.mean([(run.value - posterior.mean) ** 2 for run in runs])
    assert np.median([run.diagnostics["variance_ratio"] for run in runs]) > gain
    assert_covers([output_of(run, 1) for run in runs], posterior.mean[1])


def test_controls_are_exact_for_a_quadratic_of_a_normal_in_any_units():
    root, centre = np.array([[1e-3, 0], [900, 400]]), np.array([2.0, -5e4])
    x, score = centre + X @ root.T, -X @ np.linalg.inv(root)
    estimate = vrmc.from_chains(x[..., 0] * x[..., 1], x, score)
    assert_allclose(estimate.value, -1e5 + 0.9, rtol=1e-12)
    assert estimate.diagnostics["stein_degree"] == 2


def test_a_skewed_target_on_its_unconstrained_scale():
    x, score = hamiltonian(log_gamma, np.ones((4, 2)), 1_000, 0.6, rng=1)
    assert_agrees(vrmc.from_chains(x[..., 0], x, score), special.digamma(3), within=0.01)


def test_controls_leave_room_on_the_side_of_a_long_tail():
    def reaches(seed):
        x = autoregressive(0.5, (4, 1_000, 1), seed)
        estimate = vrmc.from_chains(-np.exp(x[..., 0]), x, -x)
        below, above = estimate.margins["long tail"]
        return (below - above) / estimate.standard_error

    with warnings.catch_warnings(action="ignore", category=vrmc.ReliabilityWarning):
        assert 0.5 < np.median([*map(reaches, range(9))]) < 3.7


def test_many_useless_controls_do_not_flatter_the_error_bar():
    def run(seed):
        x = autoregressive(0.3, (2, 400, 11), seed)
        return vrmc.from_chains(x[..., 10], x[..., :10], -x[..., :10])

    assert_variance(over_seeds(run, 40), 1.3 / 0.7 / 800, slack=0.1)


def test_right_scores_pass_in_many_dimensions():
    x = autoregressive(0.5, (4, 400, 60), 1)
    assert vrmc.from_chains(x[..., 0], x, -x).diagnostics["stein_degree"] == 1


def test_a_coordinate_that_never_moves_is_ignored():
    x, score = np.insert(X, 0, 2.0, axis=2), np.insert(-X, 0, 0.7, axis=2)
    with pytest.warns(vrmc.ReliabilityWarning, match="are equal"):
        assert_allclose(vrmc.from_chains(x, x, score).value, [2, 0, 0], atol=1e-12)
    with pytest.warns(vrmc.ReliabilityWarning, match="are equal"):
        assert "never move" in vrmc.from_chains(x[..., 0], x[..., 0], score[..., 0]).explanation


def test_too_many_scores_are_left_out():
    x = autoregressive(0.0, (1, 300, 100), 1)
    estimate = vrmc.from_chains(x[..., 0], x, -x)
    assert estimate.value == x[..., 0].mean()
    assert "too many" in estimate.explanation


def test_the_correlation_is_that_of_the_means_and_not_of_the_draws():
    slow, fast = autoregressive(0.8, (4, 20_000), 1), autoregressive(0, (4, 20_000), 2)
    estimate = vrmc.from_chains(np.stack([slow + fast, slow - fast], axis=2))
    assert estimate.correlation[0, 1] == pytest.approx((9 - 1) / (9 + 1), abs=0.1)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    y = np.exp(X[..., 0] / 2)
    scaled, usual = vrmc.from_chains(unit * y, X, -X), vrmc.from_chains(y, X, -X)
    assert_allclose(scaled.confidence_interval(), unit * np.array(usual.confidence_interval()))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (X[..., 0] + [[0], [0], [0], [1]], "chains disagree"),
        (X[..., 0] * [[1], [1], [1], [3]], "chains disagree"),
        (X[0, :, 0] + np.repeat([0, 3], 500), "halves of the chain disagree"),
        (np.repeat([[0.0], [1.0]], 100, axis=1), "chains disagree"),
        (X[:, :20, 0], "too short"),
        (autoregressive(0.8, (40, 60), 1), "too short"),
        (X[..., 0] + 30 * 0.8 ** np.arange(1_000), "warm-up"),
        (autoregressive(0.8, (32, 500), 1).T, "swapaxes"),
        (np.full((4, 100), 0.1), "are equal"),
        (X[..., 0] > 3, "are equal"),
        (1 / special.ndtr(X[..., 0]), "heavy tail"),
    ],
)
def test_unreliable_chains_warn(y, message):
    with pytest.warns(vrmc.ReliabilityWarning) as caught:
        estimate = vrmc.from_chains(y)
    assert message in estimate.diagnostics["warnings"][0]
    assert caught[0].filename == __file__


def test_chains_that_disagree_only_in_x_warn():
    x = X + np.multiply.outer([0, 0, 0, 2], [0, 1])[:, None]
    with pytest.warns(vrmc.ReliabilityWarning, match="disagree about coordinate 1"):
        vrmc.from_chains(x[..., 0], x, -X)


@pytest.mark.parametrize(
    ("x", "score"),
    [(X, X), (X, -2 * X), (X, 0.5 - X), (np.abs(X), -np.abs(X))],
    ids=["sign", "scale", "prior left out", "boundary"],
)
def test_wrong_scores_warn_and_are_not_used(x, score):
    with pytest.warns(vrmc.ReliabilityWarning, match="does not fit the draws"):
        estimate = vrmc.from_chains(x, x, score)
    assert_allclose(estimate.value, x.mean(axis=(0, 1)))


def test_labelled_arrays_are_read_by_their_axes_and_variables():
    coords = {"chain": range(4), "draw": range(1_000)}
    beta = xr.DataArray(X, coords, dims=("chain", "draw", "coefficient"))
    posterior = xr.Dataset({"a": beta[..., 0], "b": beta[..., 1]})
    tree = xr.DataTree.from_dict({"posterior": posterior})
    stacked = beta.stack(sample=("chain", "draw"))
    for y in (beta, beta.T, stacked, posterior, tree.posterior, {"a": X[..., 0], "b": X[..., 1]}):
        assert_allclose(vrmc.from_chains(y).standard_error, vrmc.from_chains(X).standard_error)
    assert_array_equal(vrmc.from_chains(beta.sel(chain=0)).value, vrmc.from_chains(X[:1]).value)
    by_name = vrmc.from_chains(np.cos(beta), posterior, -posterior[["b", "a"]])
    assert_allclose(by_name.value, vrmc.from_chains(np.cos(X), X, -X).value)
    with pytest.raises(TypeError, match=r"y\.posterior"):
        vrmc.from_chains(tree)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X[0],), r"y\[None\]"),
        ((3.0,), "must have shape"),
        ((np.where(X > 3, np.nan, X),), r"y\[\d, \d+, \d\] is nan"),
        (([[1.0] * 9, [1.0] * 10],), "rectangular"),
        ((X, X), "Give both"),
        ((X, X, np.negative), "not a function"),
        ((X, X, -X[:, :500]), r"\(4, 500\)"),
        ((X, X[..., :1], -X), "`x` has shape"),
        ((X, {"a": X}, {"b": -X}), "variables"),
        (({"a": X, "b": X[:2]},), "one shape"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vrmc.from_chains(*arguments)
