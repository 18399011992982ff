"""Methods chained through `sampling=` give the right answer, or are refused."""

import numpy as np
import pytest
from scipy import stats
from statistical import assert_agrees, assert_rate_at_least, over_seeds, warned

import vrmc

pytestmark = pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")

# Neither law is standard, so a method that confuses points with their normals goes wrong.
DIST, PROPOSAL = vrmc.Normal(mean=[1, 0]), vrmc.Normal(mean=[1.5, 0.3], std=1.3)
HALF_NORMAL_MEAN = (2 / np.pi) ** 0.5
EXACT = HALF_NORMAL_MEAN + 2


def kink(x):
    return x[:, 0] - 1


def f(x):
    return np.abs(kink(x)) + x[:, 0] + x[:, 1] ** 2


def without_noise(x, mean_square=1):
    return f(x) - x[:, 1] ** 2 + mean_square


def posterior(**options):
    """Under it the second coordinate has mean 1/2 and variance 1/2."""
    return vrmc.ImportanceSampling(
        PROPOSAL, log_likelihood=lambda x: -((x[:, 1] - 1) ** 2) / 2, **options
    )


def run(method, **options):
    return vrmc.integrate(f, DIST, method=method, **{"n": 6000, "rng": 1, **options})


OUTER = {
    "importance": lambda s: vrmc.ImportanceSampling(PROPOSAL, sampling=s),
    "defensive": lambda s: vrmc.ImportanceSampling(PROPOSAL, defensive=0.3, sampling=s),
    "normalised": lambda s: vrmc.ImportanceSampling(PROPOSAL, self_normalised=True, sampling=s),
    "controls": lambda s: vrmc.ControlVariates(coefficient=1, sampling=s),
    "conditioning": lambda s: vrmc.Conditioning(without_noise, sampling=s),
    "subset": lambda s: vrmc.SubsetAveraging(
        lambda x: kink(x) > 0, 2 + 2 * HALF_NORMAL_MEAN, sampling=s
    ),
    "preintegration": lambda s: vrmc.Preintegration(kink, sampling=s),
    "basis": lambda s: vrmc.BasisControls(sampling=s),
    "chaos": lambda s: vrmc.ChaosControls(sampling=s),
}
REFUSED = {
    ("defensive", "chaos"),
    *(("normalised", inner) for inner in ("preintegration", "basis", "chaos")),
    *(
        (outer, inner)
        for outer in OUTER.keys() - {"controls", "conditioning", "subset"}
        for inner in ("conditioning", "subset")
    ),
}


@pytest.mark.parametrize("inner", ["antithetic", "stratified", "lhs", "sobol", "auto", *OUTER])
@pytest.mark.parametrize("outer", OUTER)
def test_every_pair_of_methods(outer, inner):
    method = OUTER[outer](OUTER[inner]("plain") if inner in OUTER else inner)
    options = {"controls": [(lambda x: x[:, 0], 1)], "atol": 0.05}
    if (outer, inner) in REFUSED:
        with pytest.raises((TypeError, ValueError), match=r"`sampling`|`dist`"):
            run(method, **options)
    else:
        assert_agrees(run(method, **options), EXACT)


@pytest.mark.parametrize("sampling", ["antithetic", "stratified", "lhs", "sobol", "auto"])
def test_any_design_can_sample_a_posterior(sampling):
    assert_agrees(run(posterior(sampling=sampling)), EXACT - 1 / 4)


@pytest.mark.parametrize("outer", ["conditioning", "subset", "preintegration", "basis", "chaos"])
def test_what_keeps_the_mean_only_under_the_prior_refuses_a_posterior(outer):
    for sampling in (posterior(), vrmc.ControlVariates(sampling=posterior())):
        with pytest.raises(ValueError, match="`sampling` has a `log_likelihood`"):
            OUTER[outer](sampling)


def test_a_conditional_mean_under_the_posterior_may_go_unchecked():
    method = vrmc.Conditioning(lambda x: without_noise(x, 3 / 4), check=0, sampling=posterior())
    assert_agrees(run(method), EXACT - 1 / 4)


def halves(law, probability=0.5):
    """Strata on each side of the middle of a normal law's first coordinate."""

    def side(sign):
        normals = [stats.truncnorm(*sorted((0, sign * np.inf))), stats.norm()]
        return lambda n, rng: law.from_normal(np.c_[*(z.rvs(n, random_state=rng) for z in normals)])

    return vrmc.Stratified([(probability, side(1)), (1 - probability, side(-1))])


@pytest.mark.parametrize(("outer", "law"), [("importance", PROPOSAL), ("basis", DIST)])
def test_the_users_strata_serve_the_law_that_the_user_named(outer, law):
    est = run(OUTER[outer](halves(law)))
    assert_agrees(est, EXACT)
    assert not any("make up" in doubt for doubt in est.diagnostics["warnings"])


@pytest.mark.parametrize(("outer", "law"), [("defensive", PROPOSAL), ("preintegration", DIST)])
def test_the_users_strata_are_refused_for_a_law_that_a_method_made(outer, law):
    with pytest.raises(ValueError, match="own `strata`"):
        run(OUTER[outer](halves(law)))


@pytest.mark.parametrize(
    "method", [halves(DIST, 0.7), OUTER["importance"](halves(DIST))], ids=["probability", "law"]
)
def test_strata_that_do_not_make_up_the_law_warn(method):
    with pytest.warns(vrmc.ReliabilityWarning, match="do not make up"):
        run(method)


def test_every_coordinate_of_the_users_strata_is_checked():
    method = vrmc.Stratified([(1, vrmc.Uniform(high=[1] * 29 + [0.8]))])
    with pytest.warns(vrmc.ReliabilityWarning, match="coordinate 29"):
        vrmc.integrate(lambda u: u.sum(axis=1), vrmc.Uniform(30), method=method, n=4096, rng=1)


@pytest.mark.parametrize("n", [200, 4000])
def test_true_strata_of_a_discrete_law_raise_no_doubt(n):
    strata = [(0.02, lambda n, rng: np.zeros(n)), (0.98, stats.randint(1, 50))]
    options = {"dist": stats.randint(0, 50), "method": vrmc.Stratified(strata), "n": n}
    estimates = over_seeds(lambda seed: vrmc.integrate(np.sqrt, **options, rng=seed), 100)
    assert_rate_at_least([not warned(est) for est in estimates], 0.999)
