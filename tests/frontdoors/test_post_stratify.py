import numpy as np
import pytest
from scipy import special
from statistical import (
    assert_covers,
    assert_rate_at_least,
    assert_unbiased,
    assert_variance,
    over_seeds,
    warned,
)

import vrmc

Y, LABELS, P = [1.0, 7.0, 3.0, 10.0, 13.0], [0, 1, 0, 1, 1], [0.75, 0.25]


def test_a_case_worked_by_hand():
    est = vrmc.post_stratify(Y, LABELS, P)
    assert est.value == pytest.approx(0.75 * 2 + 0.25 * 10)
    assert est.standard_error**2 == pytest.approx(0.75**2 * 2 / 2 + 0.25**2 * 9 / 3)
    assert est.n_evals == 5
    assert list(est.diagnostics["stratum_counts"]) == [2, 3]


def test_variance_is_that_of_proportional_allocation_in_large_samples():
    def run(seed):
        u = np.random.default_rng(seed).random(500)
        return vrmc.post_stratify(u, np.digitize(u, [0.2, 0.5]), [0.2, 0.3, 0.5])

    estimates = over_seeds(run, 1000)
    assert_unbiased(estimates, 0.5)
    assert_variance(estimates, (0.2**3 + 0.3**3 + 0.5**3) / 12 / 500, slack=0.01)
    assert_covers(estimates, 0.5)


def test_strata_with_very_unequal_spreads_are_not_taken_for_a_heavy_tail():
    def run(seed):
        z = np.random.default_rng(seed).standard_normal(20_000)
        return vrmc.post_stratify(np.maximum(z, 0), np.floor(50 * special.ndtr(z)), [0.02] * 50)

    assert_rate_at_least([not warned(est) for est in over_seeds(run, 30)], 0.98)


def test_forms_that_people_type():
    expected = vrmc.post_stratify(Y, LABELS, P).value
    words = ["ab"[label] for label in LABELS]
    for arguments in [
        (np.c_[Y], np.c_[LABELS], np.array(P)),
        (Y, np.array(LABELS, dtype=bool), P),
        (Y, np.array(LABELS, dtype=float), P),
        (Y, words, {"b": 0.25, "a": 0.75}),
    ]:
        assert vrmc.post_stratify(*arguments).value == pytest.approx(expected)


def test_outputs_of_any_size_keep_their_relative_error():
    scales = np.array([1, 1e-200, 1e200])
    est = vrmc.post_stratify(np.outer(Y, scales), LABELS, P)
    np.testing.assert_allclose(est.standard_error / scales, est.standard_error[0])
    shifted = vrmc.post_stratify(np.add(Y, 1e9), LABELS, P)
    assert shifted.standard_error == pytest.approx(est.standard_error[0])


def test_no_hits_warns():
    with pytest.warns(vrmc.ReliabilityWarning, match="hits"):
        est = vrmc.post_stratify(np.zeros(200), np.arange(200) % 2, P)
    assert est.confidence_interval()[1] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Y, LABELS[:4], P), r"`labels` must have shape \(5,\)"),
        ((Y, [1, 2, 1, 2, 2], P), "`labels` holds 2"),
        ((Y, [0, 1, 0, 1, np.nan], P), "`labels` holds nan"),
        ((Y, [0, 1, 1, 1, 1], P), "1 of the values in stratum 0"),
        ((Y, LABELS, [0.5, 0.3, 0.2]), "0 of the values in stratum 2"),
        ((Y, LABELS, [0.7, 0.2]), "sum to 1"),
        ((Y, LABELS, [1.0, 0.0]), "positive"),
        ((Y, LABELS, 1.0), "one number a stratum"),
        (([*Y[:4], np.inf], LABELS, P), "`y` must be finite"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        vrmc.post_stratify(*arguments)


def test_very_unequal_means_are_not_taken_for_a_heavy_tail():
    means, labels = np.linspace(1 / 400, 1, 400) ** -0.9, np.arange(3_600) % 400
    y = means[labels] + np.random.default_rng(1).standard_normal(len(labels))
    assert not vrmc.post_stratify(y, labels, np.full(400, 1 / 400)).diagnostics["warnings"]
