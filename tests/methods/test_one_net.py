"""One large net, as "auto" uses on a rough function, and the weights of its pieces."""

import numpy as np
import pytest
from statistical import assert_agrees, assert_covers, assert_unbiased, over_seeds

import vrmc
from vrmc.core.nets import ScrambledNets
from vrmc.methods.sobol.weights import piece_weights, share_of_a_piece

pytestmark = pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")


def median_of_five(u):
    """Two of them are reflected, so that the inputs are not exchangeable."""
    return np.sort(np.abs(u - [0, 1, 0, 1, 0]), axis=1)[:, 2]


def run(seeds, f=median_of_five, **options):
    return over_seeds(lambda seed: vrmc.integrate(f, vrmc.Uniform(5), rng=seed, **options), seeds)


def test_it_nearly_fills_the_budget_and_is_unbiased_and_covers():
    estimates = run(100, n=4096)
    assert np.median([e.diagnostics["replicates"] for e in estimates]) == 1
    assert 3840 <= np.median([e.n_evals for e in estimates]) <= 4096
    assert_unbiased(estimates, 0.5)
    assert_covers(estimates, 0.5)


def test_a_tolerance_is_met_and_covers():
    estimates = run(40, rtol=3e-4)
    assert np.median([e.diagnostics["replicates"] for e in estimates]) == 1
    assert max(np.ptp(e.confidence_interval()) for e in estimates) <= 3.01e-4
    assert_covers(estimates, 0.5)


def test_a_tolerance_out_of_reach_uses_nearly_all_of_the_cap():
    (estimate,) = run(1, rtol=1e-9, n=2**16)
    assert 0.93 * 2**16 < estimate.n_evals <= 2**16


def test_a_copied_function_and_given_controls_keep_a_second_net():
    (copied,) = run(1, lambda u: np.exp(u.sum(axis=1)), n=2**14)
    (controlled,) = run(1, n=2**14, controls=[(lambda u: u.max(axis=1), 5 / 6)])
    assert copied.diagnostics["replicates"] > 1 and controlled.diagnostics["replicates"] > 1


def test_an_interrupted_run_leaves_an_estimate(interrupted):
    so_far = interrupted(
        lambda f: vrmc.integrate(f, vrmc.Uniform(5), rng=0), median_of_five, after=30_000
    )
    assert_agrees(so_far, 0.5, within=2e-3)


@pytest.mark.parametrize("rate", [1.0, 1.6, 3.0])
def test_whole_nets_have_equal_weights_and_the_textbook_variance(rate):
    assert piece_weights((4, 4)) == pytest.approx(np.full(8, 1 / 8))
    assert share_of_a_piece((1,) * 8, np.array([rate])) == pytest.approx(1 / 8)
    assert share_of_a_piece((4, 4), np.array([rate])) == pytest.approx(4**-rate / 2)


@pytest.mark.parametrize("count", [9, 12, 15])
def test_the_variance_of_part_of_a_net_is_as_stated_for_a_jump(count):
    # With a random step, the variance of n stratified points is exactly 1/(6n²).
    rng, runs, size = np.random.default_rng(0), 20_000, 4
    u = ScrambledNets.draw(1, 6, runs, rng).points(0, 64).reshape(runs, 16, size)
    steps = rng.random(runs)
    errors = (u < steps[:, None, None]).mean(axis=2)[:, :count] @ piece_weights((count,)) - steps
    expected = share_of_a_piece((count,), np.array([2.0]))[0] / (6 * size**2)
    assert np.mean(errors**2) == pytest.approx(expected, rel=0.06)


def test_a_copied_kink_gets_several_nets_under_a_tolerance():
    def kink(u):
        return np.abs(u[:, 0] - u[:, 1])

    estimates = run(5, kink, atol=1e-5)
    copied = [each for each in estimates if each.diagnostics["built_controls"]]
    assert copied and all(each.diagnostics["replicates"] >= 6 for each in copied)
