import numpy as np
import pytest
from scipy import special

from vrmc.core.normal_quantile import normal_quantile, quick_normal_quantile


def test_it_agrees_with_scipy_in_the_bulk_and_both_tails():
    rng = np.random.default_rng(0)
    tails = np.concatenate([2.0 ** rng.uniform(-52, -1, 50_000), 2.0 ** -np.arange(1, 53)])
    u = np.concatenate([rng.random(50_000), tails, 1 - tails])
    assert np.array_equal(normal_quantile(u), special.ndtri(u))
    assert np.abs(quick_normal_quantile(u) - special.ndtri(u)).max() < 1e-7


def test_the_quick_way_errs_by_nothing_on_average():
    u = 0.25 + (np.arange(2**22) + 0.5) / 2**23
    errors = quick_normal_quantile(u) - special.ndtri(u)
    assert np.abs(errors.reshape(2, -1).mean(axis=1)).max() < 1e-3 * errors.std()


@pytest.mark.parametrize("quantile", [normal_quantile, quick_normal_quantile])
def test_the_ends_are_finite_and_nan_stays(quantile):
    low, high, missing = quantile(np.array([0, 1, np.nan]))
    assert -13 < low < -8 and 8 < high < 13 and np.isnan(missing)


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_layout_is_kept_and_the_input_untouched(order):
    u = np.array(np.random.default_rng(0).random((7_000, 5)), order=order)
    before, z = u.copy(), quick_normal_quantile(u)
    assert z.flags[f"{order}_CONTIGUOUS"] and np.array_equal(u, before)
    assert np.array_equal(quick_normal_quantile(u[100:300:2, 1:3]), z[100:300:2, 1:3])
    assert quick_normal_quantile(u[:0]).shape == (0, 5)
