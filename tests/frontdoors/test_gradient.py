import numpy as np
import pytest
from scipy import special, stats
from statistical import assert_agrees, assert_covers, assert_rate_at_least, over_seeds, warned

import vrmc

Z, PHI = vrmc.Normal(2), stats.norm.pdf


def price(z, theta):
    spot, vol = theta
    return spot * np.exp(0.05 - vol**2 / 2 + vol * z[:, 0])


def call(z, theta):
    return np.exp(-0.05) * np.maximum(price(z, theta) - 100, 0)


CASES = {
    "call": (call, [100, 0.2], [special.ndtr(0.35), 100 * PHI(0.35)]),
    "digital": (lambda z, t: price(z, t) > 100, [100, 0.2], [PHI(0.15) / 20, -1.75 * PHI(0.15)]),
    "a jump far from 0": (lambda z, t: z[:, 0] + 1000 < t[0], 1000.5, PHI(0.5)),
    "a jump at nearly 0": (lambda z, t: z[:, 0] < t[0], 1e-9, PHI(0)),
    "a small jump": (lambda z, t: np.exp(t * z[:, 0]) + (z[:, 1] < t) / 20, 0.5, 0.584177),
    "the edge of its range": (lambda z, t: np.sqrt(1 - t[0]) * z[:, 0] ** 2, 0.99, -5),
    "a narrow bump": (lambda z, t: np.exp(-((z[:, 0] + 500 - t) ** 2) / 2), 501, -0.2753477),
}


@pytest.mark.parametrize(("f", "at", "exact"), CASES.values(), ids=CASES)
def test_the_interval_covers_and_is_of_use(f, at, exact):
    runs = over_seeds(lambda s: vrmc.gradient(f, Z, at, n=2**15 * np.size(at), rng=s), 8)
    assert_covers(runs, exact, rate=0.9, inflation=np.inf)
    assert_rate_at_least([not warned(e) for e in runs], 0.95)
    widths = [np.ptp(e.confidence_interval(), axis=0) / np.abs(exact) for e in runs]
    assert np.max(np.median(widths, axis=0)) < 0.4


def test_a_jump_gets_a_larger_step_than_a_kink():
    kink, jump = (vrmc.gradient(CASES[k][0], Z, [100, 0.2], rng=1) for k in ("call", "digital"))
    assert "jumps" in jump.explanation and "jumps" not in kink.explanation
    assert (jump.diagnostics["step"] > kink.diagnostics["step"]).all()


def test_the_step_for_a_jump_hardly_depends_on_the_pilots_luck():
    f, at, _ = CASES["a jump at nearly 0"]
    runs = over_seeds(lambda s: vrmc.gradient(f, Z, at, method="plain", rng=s), 12)
    low, high = np.quantile([e.diagnostics["step"] for e in runs], [0.2, 0.8])
    assert high < 1.7 * low


def test_the_bias_of_a_long_step_is_in_the_interval_and_ends_a_tolerance():
    with pytest.warns(vrmc.ReliabilityWarning, match="smaller `step`"):
        est = vrmc.gradient(lambda z, t: np.exp(t + z[:, 0]), Z, 0, step=1, atol=1e-3, rng=1)
    _, high = est.confidence_interval()
    assert est.value + 3 * est.standard_error < np.exp(0.5) < high
    assert est.n_evals < 10**6


def test_a_tolerance_is_met_whatever_the_workers():
    f, at, exact = CASES["a jump at nearly 0"]
    one, two = (vrmc.gradient(f, Z, at, rtol=0.05, rng=1, workers=w) for w in (1, 2))
    assert one.value == two.value
    assert np.ptp(one.confidence_interval()) <= 0.1 * one.value
    assert_agrees(one, exact)


def test_every_evaluation_is_counted():
    sizes = []
    est = vrmc.gradient(lambda z, t: sizes.append(len(z)) or call(z, t), Z, [100, 0.2], n=5000)
    assert sum(sizes) == est.n_evals <= 5000


def test_a_function_of_one_point_works():
    options = {"n": 3000, "vectorized": False, "method": "plain", "rng": 1}
    assert_agrees(vrmc.gradient(lambda z, t: (t[0] * z[0]) ** 2, Z, 1.5, **options), 3, within=2)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"at": np.nan}, "`at`"),
        ({"at": [[1]]}, "`at`"),
        ({"step": 0}, "`step`"),
        ({"n": 50}, "`n`"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, name):
    with pytest.raises(ValueError, match=name):
        vrmc.gradient(lambda z, t: t * z[:, 0], Z, **{"at": 1, **options})


def in_cube(u, theta):
    return (u < theta[0]).all(axis=1)


KINKS = {
    "very near": (in_cube, vrmc.Uniform(3), 0.999, 3 * 0.999**2, None),
    "near": (in_cube, vrmc.Uniform(3), 0.99, 3 * 0.99**2, None),
    "shifted": (lambda x, t: 10 + x < t, stats.expon(), 10.03, np.exp(-0.03), None),
    "partial": (
        lambda u, t: u[:, 0] * (1 + (u[:, 1] < 0.5)) < t,
        vrmc.Uniform(2),
        0.995,
        0.75,
        None,
    ),
    "a given step": (in_cube, vrmc.Uniform(3), 0.999, 3 * 0.999**2, 0.1),
}


@pytest.mark.parametrize(("f", "dist", "at", "exact", "step"), KINKS.values(), ids=KINKS)
def test_steps_that_straddle_a_kink_of_the_mean_cover_or_warn(f, dist, at, exact, step):
    runs = over_seeds(lambda s: vrmc.gradient(f, dist, at, step=step, method="sobol", rng=s), 12)
    low, high = np.transpose([e.confidence_interval() for e in runs])
    assert_rate_at_least((low < exact) & (exact < high) | [warned(e) for e in runs], 0.93)


def test_a_step_is_shortened_to_clear_a_kink_of_the_mean():
    f, dist, at, *_ = KINKS["near"]
    runs = over_seeds(lambda s: vrmc.gradient(f, dist, at, method="sobol", n=2**15, rng=s), 8)
    assert_rate_at_least([not warned(e) for e in runs], 0.85)


def test_an_unused_parameter_is_named():
    with pytest.warns(vrmc.ReliabilityWarning, match=r"did not change with theta\[1\] "):
        est = vrmc.gradient(lambda z, t: t[0] * z[:, 0] ** 2, Z, [1, 2], n=20_000, rng=1)
    assert len(est.diagnostics["warnings"]) == 1


def test_an_unused_parameter_does_not_hide_too_few_hits_for_another():
    def f(z, t):
        return z[:, 0] < t[0]

    with pytest.warns(vrmc.ReliabilityWarning) as caught:
        vrmc.gradient(f, Z, [0, 2], step=0.001, method="plain", n=90_000, rng=1)
    assert any("output 0" in str(warning.message) for warning in caught)


def test_two_outputs_are_refused_for_what_they_are():
    with pytest.raises(ValueError, match="separate call"):
        vrmc.gradient(lambda z, t: t * z, Z, 1, rng=1)
