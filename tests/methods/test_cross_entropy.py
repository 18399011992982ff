from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import vrmc
from tests.statistical import FALSE_ALARM
from vrmc.core.scipy_distributions import Marginals, as_distribution
from vrmc.methods.cross_entropy import guards
from vrmc.methods.cross_entropy.mixture import Component, NormalMixture
from vrmc.methods.cross_entropy.shape import Shape
from vrmc.methods.rare.discrete import tabulate
from vrmc.methods.rare.quantiles import Tabulated

AXES = np.array([[0.6, 0.8, 0], [0, 0, 1]])
TURNED = Component(np.array([1.0, -2, 0.5]), np.array([0.5, 1, 2]), AXES, np.array([0.3, 1.5]), 3)
SKEWED = stats.gamma(8, -(8**0.5), 8**-0.5)
SHAPE = Shape.of(
    SKEWED.ppf((np.arange(1_000) + 0.5) / 1_000)[:, None] * [1, -1, 1],
    np.full(1_000, 1e-3),
    1_000,
    np.array([1, -1, 0]),
)


def as_scipy(component):
    stretch = np.eye(3) + component.axes.T * (component.depths - 1) @ component.axes
    root = component.scale[:, None] * stretch
    return stats.multivariate_normal(component.mean, root @ root.T)


def test_a_mixture_weighs_by_its_true_density():
    plain = Component.at(np.ones(3))
    z = np.random.default_rng(0).standard_normal((50, 3))
    density = 0.75 * as_scipy(TURNED).pdf(z) + 0.25 * as_scipy(plain).pdf(z)
    expected = stats.norm.logpdf(z).sum(axis=1) - np.log(density)
    np.testing.assert_allclose(NormalMixture([TURNED, plain]).log_weights(z), expected)


def test_a_component_samples_that_density():
    z = NormalMixture([TURNED]).sample(20_000, np.random.default_rng(0)) - TURNED.mean
    squares = np.einsum("ij,ij->i", z @ np.linalg.inv(as_scipy(TURNED).cov), z)
    assert stats.kstest(squares, stats.chi2(3).cdf).pvalue > FALSE_ALARM


def test_a_shape_gives_normals_the_pooled_law_or_its_mirror_image_or_leaves_them():
    e = np.linspace(-2, 2, 9)
    shaped, expected = SHAPE(np.column_stack([e, -e, e])), SKEWED.ppf(stats.norm.cdf(e))
    np.testing.assert_allclose(shaped, np.column_stack([expected, -expected, e]), atol=0.07)
    np.testing.assert_allclose(SHAPE.inverse(shaped)[0], np.column_stack([e, -e, e]), atol=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(0.3),
        stats.cauchy(),
        stats.beta(2, 3),
        stats.triang(0.3),
        stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3]), density=True)(),
    ],
)
def test_tabulated_quantiles_are_those_of_scipy_even_at_kinks_gaps_and_far_out(law):
    exact = Marginals(law, 2)
    z = 4 * np.random.default_rng(0).standard_normal((5_000, 2))
    x = Tabulated(exact).from_normal(z)
    room = 4 * np.spacing(np.abs(x))
    assert np.all(exact.from_normal(z - 1e-6) <= x + room)
    assert np.all(exact.from_normal(z + 1e-6) >= x - room)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("from_uniform", [False, True])
def test_weighted_points_have_the_law_of_the_inputs(discrete, from_uniform):
    law, steps = tabulate(as_distribution([stats.poisson(1.5), vrmc.Normal(2)]), 0)
    parts = [
        replace(TURNED, mean=TURNED.mean / 2, shape=SHAPE),
        Component.at(np.array([-0.5, 0.5, 0])),
    ]
    mixture, rng = guards.defensive(parts, steps * discrete), np.random.default_rng(0)
    n = 100_000
    z = mixture.from_uniform(rng.random((n, 3))) if from_uniform else mixture.sample(n, rng)
    x, weights = law.from_normal(z), np.exp(mixture.log_weights(z))
    tests = [(1, 1), (x[:, 0], 1.5), (x[:, 1] > 1, stats.norm.sf(1)), (x[:, 1] * x[:, 2], 0)]
    for values, mean in tests:
        assert stats.ttest_1samp(weights * values, mean).pvalue > FALSE_ALARM
