"""Stochastic differential equations: the schemes, the coupling, the nets and bad input."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from statistical import assert_agrees, assert_covers, assert_unbiased, assert_variance, over_seeds

import vrmc
from benchmarks.options import Option
from vrmc.methods.sde.bridge import NETS, average_first, bridge, net_normals

CALL = Option("european")
SHARE = vrmc.SDE(CALL.drift, CALL.diffusion, 100)
MIXING = np.array([[0.3, 0.0, 0.1], [0.2, 0.4, 0.0]])


def last(paths):
    return paths[:, -1]


def product(paths):
    return paths[:, -1].prod(axis=1)


def zero(x, t):
    return 0


# Each with a payoff, and its mean.
EQUATIONS = {
    "scalar": (vrmc.SDE(lambda x, t: t * x, lambda x, t: x / 2, 1, 0.5), last, np.exp(1 / 8)),
    "scalar, two motions": (
        vrmc.SDE(zero, lambda x, t: x[:, None] * [0.3, 0.4], 1),
        lambda paths: last(paths) ** 2,
        np.exp(0.25),
    ),
    "diagonal": (
        vrmc.SDE(lambda x, t: x * [0.1, 0.2], lambda x, t: x / 2, [1, 2]),
        product,
        2.6997,
    ),
    "one motion": (vrmc.SDE(zero, lambda x, t: x[..., None] / 2, [1, 1]), product, np.exp(0.25)),
    "mixed": (vrmc.SDE(zero, lambda x, t: x[..., None] * MIXING, [1, 1]), product, np.exp(0.06)),
}
every_equation = pytest.mark.parametrize(
    ("sde", "payoff", "exact"), EQUATIONS.values(), ids=EQUATIONS
)


@every_equation
@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("milstein", 1)])
def test_the_strong_order_and_the_limit(sde, payoff, exact, scheme, order):
    levels = sde.levels(payoff, scheme=scheme)
    errors = [np.abs(np.subtract(*levels(level, 2000, 1))).mean() for level in (4, 7)]
    assert np.log2(errors[0] / errors[1]) / 3 == pytest.approx(order, abs=0.1)
    assert_agrees(vrmc.multilevel(levels, n=2**17, rng=1), exact)


def test_the_coarse_path_has_the_law_of_the_level_below():
    levels = SHARE.levels(lambda paths: paths[:, 1], steps=3)
    assert levels(0, 5, 1)[1] is None
    for first_step, dt in zip(levels(1, 40_000, 1), (1 / 6, 1 / 3), strict=True):
        assert first_step.std() == pytest.approx(20 * dt**0.5, rel=0.02)


@pytest.mark.parametrize("steps", [1, 8, 12])
def test_the_bridge_gives_independent_increments(steps):
    matrix = bridge(np.eye(steps), 2.0)
    assert matrix @ matrix.T == pytest.approx(np.eye(steps) * 2 / steps)


@pytest.mark.parametrize("steps", [1, 2, 3, 8, 12])
def test_a_rotation_leaves_the_average_of_a_path_to_its_first_two_normals(steps):
    z = np.eye(steps)
    average_first(z)
    assert z @ z.T == pytest.approx(np.eye(steps))
    path = np.vstack([np.zeros(steps), bridge(z, 2.0).cumsum(axis=0)])
    assert np.trapezoid(path, axis=0)[2:] == pytest.approx(0)


@every_equation
@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_a_coarse_path_is_the_fine_path_of_the_level_below(sde, payoff, exact, scheme):
    levels = sde.levels(payoff, scheme, steps=3)
    z = np.random.default_rng(1).standard_normal((6, levels.equation.motions, 5))
    assert np.allclose(levels.payoffs(1, z)[1], levels.payoffs(0, z[:3])[0])


def test_a_bias_of_known_sign_is_centred():
    # Seen at the steps only, the maximum of Brownian motion is too low by about 0.58 √Δt.
    levels = vrmc.SDE(zero, lambda x, t: 1, 0).levels(lambda paths: paths.max(axis=1))
    with pytest.warns(vrmc.ReliabilityWarning, match="max_level"):
        estimate = vrmc.multilevel(levels, atol=1e-3, max_level=8, rng=1)
    missing = 0.58 / 16
    assert abs(estimate.value - (2 / np.pi) ** 0.5) < estimate.bias + 3 * estimate.standard_error
    assert estimate.bias < 0.8 * missing


def test_a_net_is_the_same_however_it_is_cut():
    whole = net_normals((1,), 0, 5, 0, 512 * NETS)[0]
    assert np.array_equal(net_normals((1,), 0, 5, 2 * NETS, 6 * NETS)[0], whole[:, :, 2:8])
    part, which = net_normals((1,), 0, 5, 3 * NETS + 4, 4)
    assert np.array_equal(part, whole[:, which, 3:4])


@pytest.mark.parametrize(
    ("kind", "scheme", "n"),
    [
        ("european", "euler", 2**15),
        ("asian", "milstein", 2**15),
        ("lookback", "euler", 2**15),
        ("digital", "milstein", 2**16),
        ("barrier", "milstein", 2**16),
    ],
)
def test_the_five_options_are_covered(kind, scheme, n):
    option = Option(kind)
    levels = SHARE.levels(option.payoff, scheme)
    assert_covers(over_seeds(lambda s: vrmc.multilevel(levels, n=n, rng=s), 20), option.exact)


def test_the_standard_error_on_nets_is_the_real_one():
    # Euler's scheme is exact at the end of this path, so there is no bias.
    levels = vrmc.SDE(zero, lambda x, t: 1, 0).levels(lambda paths: np.cos(last(paths)))
    estimates = over_seeds(lambda s: vrmc.multilevel(levels, n=2**13, rng=s), 60)
    assert_unbiased(estimates, np.exp(-0.5))
    assert_variance(estimates, np.mean([e.standard_error**2 for e in estimates]), slack=0.2)


def test_nets_and_milstein_need_far_fewer_steps_than_independent_euler_paths():
    on_nets, by_hand = (
        vrmc.multilevel(sampler, atol=0.03, rng=1)
        for sampler in (SHARE.levels(CALL.payoff, "milstein"), CALL.by_hand)
    )
    assert on_nets.n_evals < by_hand.n_evals / 10
    assert np.ptp(on_nets.confidence_interval()) <= 0.06
    assert_agrees(on_nets, CALL.exact)


def test_a_long_run_on_nets_raises_no_false_alarm():
    estimate = vrmc.multilevel(SHARE.levels(CALL.payoff), n=2**22, rng=1)
    assert not estimate.diagnostics["warnings"]
    assert_agrees(estimate, CALL.exact)


def test_several_outputs_and_workers():
    strikes = np.array([90, 100, 110])
    levels = SHARE.levels(lambda p: np.exp(-0.05) * np.maximum(p[:, -1:] - strikes, 0), "milstein")
    estimate = vrmc.multilevel(levels, rtol=0.005, rng=1)
    assert_agrees(estimate, np.array([Option("european", strike=k).exact for k in strikes]))
    assert estimate.correlation[0, 1] > 0
    with ThreadPoolExecutor(2) as threads:
        shared = vrmc.multilevel(levels, rtol=0.005, rng=1, workers=threads)
    assert np.array_equal(shared.value, estimate.value)


def test_lambdas_run_on_other_processes():
    share = vrmc.SDE(lambda x, t: 0.05 * x, lambda x, t: 0.2 * x, 100)
    levels = share.levels(lambda paths: np.maximum(paths.mean(axis=1) - 100, 0), "milstein")
    alone, shared = (vrmc.multilevel(levels, n=2**21, rng=1, workers=w) for w in (1, 2))
    assert alone.diagnostics["levels"].samples[0] > 2 * levels.most_paths(0)  # several batches
    assert shared.confidence_interval() == alone.confidence_interval()


@pytest.mark.parametrize(("kind", "paths"), [("asian", 2), ("european", 1)])
def test_twins_are_used_only_where_they_pay(kind, paths):
    levels = SHARE.levels(Option(kind).payoff, "milstein")
    table = vrmc.multilevel(levels, n=2**18, rng=1).diagnostics["levels"]
    assert table.cost[:4].tolist() == [1, 2 * paths, 4 * paths, 8 * paths]
    gain = np.subtract(*levels(3, 20_000, 1)).var() / table.variance[3]
    assert gain > 20 if paths == 2 else 0.5 < gain < 2


def test_a_twin_has_the_law_of_a_fine_path():
    sde = vrmc.SDE(lambda x, t: t * x, lambda x, t: x[:, ::-1] / 2, [1, 2])
    z = np.random.default_rng(1).standard_normal((4, 2, 5))
    levels = sde.levels(lambda paths: paths[:, 1:].prod(axis=2).mean(axis=1))
    twins, coarse = levels.payoffs(2, z, twins=True)
    assert np.allclose(twins[:1], levels.payoffs(2, z)[0])
    assert np.allclose(twins[1:], levels.payoffs(2, z * np.c_[[1, 1, -1, -1]][..., None])[0])
    assert np.allclose(coarse, levels.payoffs(1, z[:2])[0])


def test_knock_outs_among_small_corrections_are_allowed_for():
    option = Option("barrier")
    levels = SHARE.levels(option.payoff, "milstein")
    estimates = over_seeds(lambda s: vrmc.multilevel(levels, atol=1.2, rng=s), 60)
    assert_covers(estimates, option.exact)


def test_a_digital_with_few_hits_seldom_warns():
    levels = SHARE.levels(Option("digital").payoff, "milstein")
    estimates = over_seeds(lambda s: vrmc.multilevel(levels, n=2**15, rng=s), 20)
    assert sum(bool(e.diagnostics["warnings"]) for e in estimates) <= 5


def test_a_payoff_that_does_not_converge_warns():
    levels = SHARE.levels(lambda paths: np.abs(np.diff(paths)).sum(axis=1), "milstein")
    with pytest.warns(vrmc.ReliabilityWarning, match="not shrinking"):
        vrmc.multilevel(levels, n=2**16, rng=1)


def test_sizes_by_hand_are_kept_and_cost_their_time_steps():
    estimate = vrmc.multilevel(SHARE.levels(CALL.payoff, steps=3), samples=[999, 333, 111], rng=1)
    assert estimate.n_evals == 3 * (999 + 2 * 333 + 4 * 111)


def test_functions_may_overwrite_their_arguments():
    def scaling(factor):
        return lambda x, t: np.multiply(x, factor, out=x)

    careless = vrmc.SDE(scaling(0.05), scaling(0.2), 100)
    fine, usual = (sde.levels(last, "milstein")(3, 9, 1)[0] for sde in (careless, SHARE))
    assert np.array_equal(fine, usual)


@pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")
def test_memory_is_bounded_for_wide_equations():
    levels = vrmc.SDE(zero, lambda x, t: 1, np.zeros(4096)).levels(lambda p: p[:, -1, 0], steps=32)
    tracemalloc.start()
    try:
        vrmc.multilevel(levels, n=24 * 32 * 15, rng=1)
        assert tracemalloc.get_traced_memory()[1] < 250e6
    finally:
        tracemalloc.stop()


def heston(x, t):
    volatility = np.sqrt(np.maximum(x[:, 1], 0))
    return np.column_stack([volatility * x[:, 0], 0.3 * volatility])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: vrmc.SDE(0.05, zero, 1), "`drift` must be a function"),
        (lambda: vrmc.SDE(lambda x, t: x[:, None], zero, 1), "`drift` must return shape"),
        (lambda: vrmc.SDE(lambda x, t: x[:, 0], zero, [1, 1]), "`drift` must return shape"),
        (lambda: vrmc.SDE(lambda x, t: x.T, zero, [1, 1]), "`drift` must return shape"),
        (lambda: vrmc.SDE(zero, lambda x, t: np.eye(2), [1, 1]), "`diffusion` must return shape"),
        (lambda: vrmc.SDE(zero, lambda x, t: 1j * x, 1), "complex"),
        (lambda: vrmc.SDE(zero, zero, [[1]]), "`x0`"),
        (lambda: vrmc.SDE(zero, zero, 1, horizon=0), "`horizon`"),
        (lambda: SHARE.levels(last, scheme="heun"), "`scheme`"),
        (lambda: SHARE.levels(last, steps=0), "`steps`"),
        (lambda: SHARE.levels(3), "`payoff`"),
        (lambda: SHARE, r"\.levels\(payoff\)"),
        (lambda: SHARE.levels(lambda paths: paths[-1]), "`payoff`.*shape"),
        (lambda: SHARE.levels(lambda paths: paths), "every level|same shape"),
        (lambda: vrmc.SDE(zero, heston, [1, 0.04]).levels(product, "milstein"), "commutative"),
        (lambda: vrmc.SDE(zero, lambda x, t: np.sqrt(x), 0.1).levels(last), "clip the state"),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        vrmc.multilevel(make(), n=10_000, rng=1)
