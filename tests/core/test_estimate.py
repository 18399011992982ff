import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from vrmc import Estimate
from vrmc.core.formatting import with_error


def estimate(**fields):
    return Estimate(**{"value": 2.0, "standard_error": 0.1, "n_evals": 1000, **fields})


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_the_interval_is_students_plus_the_bias(level):
    low, high = stats.t(7, 2.0, 0.1).interval(level)
    interval = estimate(degrees_of_freedom=7, bias=0.3).confidence_interval(level)
    assert interval == pytest.approx((low - 0.3, high + 0.3))


def test_a_level_in_percent_is_refused():
    with pytest.raises(ValueError, match="confidence_level"):
        estimate().confidence_interval(95)


def test_an_estimate_cannot_be_changed_but_can_be_pickled():
    est = estimate(value=[1.0, 2.0], standard_error=[0.1, 0.2], diagnostics={"a": 1})
    with pytest.raises(dataclasses.FrozenInstanceError):
        est.value = 0
    with pytest.raises(ValueError, match="read-only"):
        est.value[0] = 0
    with pytest.raises(TypeError):
        est.diagnostics["a"] = 2
    assert repr(pickle.loads(pickle.dumps(est))) == repr(est)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.00996, "1.235 ± 0.010"),
        (-0.00001, 0.012, "0.000 ± 0.012"),
        (1234.5, 23.0, "1234 ± 23"),
        (123456.0, 2345.0, "(1.235 ± 0.023)e+05"),
        (5e-201, 1.1e-203, "(5.000 ± 0.011)e-201"),
        (3.0, 0.0, "3 ± 0"),
    ],
)
def test_only_meaningful_digits_are_written(value, error, text):
    assert with_error(value, error) == text


def test_an_underflowed_value_is_written_from_its_logarithm():
    est = estimate(
        value=0.0, standard_error=0.0, log_value=np.log(3) - 2000 * np.log(10), relative_error=0.04
    )
    assert repr(est).startswith("(3.00 ± 0.12)e-2000")


def test_many_outputs_print_briefly():
    text = repr(estimate(value=np.ones(5000), standard_error=np.ones(5000)))
    assert "5,000 outputs" in text
    assert len(text.splitlines()) < 10


def test_an_error_below_the_last_digit_is_not_printed_as_digits():
    exact = Estimate(value=6.000000000000156, standard_error=9e-17, n_evals=10)
    assert repr(exact).startswith("6 ± 0 ")
    offset = Estimate(value=1e9 + 0.5, standard_error=1.2e-5, n_evals=10)
    assert repr(offset).startswith("1000000000.500000 ± 0.000012 ")
