"""The two changes of coordinates that "auto" makes: to normals, and to order statistics."""

import numpy as np
import pytest
from scipy import special, stats
from statistical import assert_agrees, assert_covers_or_warns, assert_unbiased, over_seeds

import vrmc
from vrmc.core.findings import Kind
from vrmc.methods.auto import search
from vrmc.methods.auto.symmetry import OrderStatistics

pytestmark = pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")
U, N = vrmc.Uniform, vrmc.Normal


def run(f, dist, seeds, **options):
    return over_seeds(lambda seed: vrmc.integrate(f, dist, rng=seed, **options), seeds)


def gain_over_nets(estimates, f, dist, n):
    (alone,) = run(f, dist, 1, n=n, method="sobol")
    return alone.standard_error / np.median([each.standard_error for each in estimates])


@pytest.mark.parametrize("from_below", [False, True])
@pytest.mark.parametrize("alike", [range(4), range(1, 4), range(3)])
def test_shuffled_order_statistics_are_independent_uniforms(alike, from_below):
    sorting = OrderStatistics(4, alike, from_below)
    x = sorting(np.random.default_rng(0).random((50_000, sorting.coordinates)))
    cells = (3 * x).astype(int) @ 3 ** np.arange(4)
    assert stats.chisquare(np.bincount(cells, minlength=81)).pvalue > 1e-5


@pytest.mark.parametrize(
    ("f", "dist", "exact"),
    [
        (lambda u: np.median(u, axis=1) ** 2, U(7), 5 / 18),
        (lambda z: special.ndtr(z[:, 1:].min(axis=1)) * (1 + z[:, 0]), N(7), 1 / 7),
        (lambda x: np.sort(x, axis=1)[:, -2], [stats.expon()] * 5, 77 / 60),
    ],
    ids=["median", "a common factor", "two out of five"],
)
def test_exchangeable_inputs_are_sorted_and_that_pays(f, dist, exact):
    estimates = run(f, dist, 3, n=2**15)
    for estimate in estimates:
        assert_agrees(estimate, exact)
    assert any(each.diagnostics["frame"] == "sorted" for each in estimates)
    assert any("order statistics" in each.explanation for each in estimates)
    assert gain_over_nets(estimates, f, dist, 2**15) > 3


def test_a_function_that_only_seems_symmetric_gets_no_bias():
    def f(u):
        return np.median(u, axis=1) + 0.01 * (u[:, 0] < 0.02)

    estimates = run(f, U(5), 40, n=4096)
    sorted_ones = [each for each in estimates if each.diagnostics["frame"] == "sorted"]
    assert len(sorted_ones) >= 8
    assert_unbiased(sorted_ones, 0.5002)
    assert_covers_or_warns(estimates, 0.5002)


def test_inputs_that_differ_are_not_sorted():
    estimates = run(lambda u: (u * np.arange(4, 9)).max(axis=1), U(5), 3, n=4096)
    assert all(each.diagnostics["frame"] != "sorted" for each in estimates)


def test_a_symmetric_ridge_is_rotated_and_not_sorted(monkeypatch):
    # Small nets understate what a rotation gains, so a trial of sorting could win by luck.
    monkeypatch.setattr(search, "best_sorting", lambda *_: (OrderStatistics(6, range(6)), 1e9))
    monkeypatch.setattr(search, "choose_controls", lambda *_: ())
    (estimate,) = run(lambda z: np.maximum(z.sum(axis=1), 0), N(6), 1, n=2**14)
    assert estimate.diagnostics["frame"] == "rotated"


def test_normals_made_inside_f_are_seen_through():
    weights = np.linspace(0.1, 0.5, 8)

    def f(u):
        return np.abs(special.ndtri(u) @ weights)

    estimates = run(f, U(8), 3, n=2**14)
    for estimate in estimates:
        assert_agrees(estimate, np.linalg.norm(weights) * (2 / np.pi) ** 0.5)
    assert gain_over_nets(estimates, f, U(8), 2**14) > 30


def test_a_failure_near_a_corner_is_not_the_users_error():
    def f(u):
        return np.where(np.abs(u - 0.5).min(axis=1) > 0.4999, np.nan, u.prod(axis=1))

    assert_agrees(run(f, U(3), 1, n=4096)[0], 1 / 8)


def test_mass_beyond_the_last_float_is_still_warned_of():
    for estimate in run(lambda u: (1 - u[:, 0]) ** -0.9 * u[:, 1], U(2), 3, n=2**14):
        assert Kind.HEAVY_TAIL in [finding.kind for finding in estimate.diagnostics["warnings"]]
