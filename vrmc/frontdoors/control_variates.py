"""`control_variates`: the gain of control variates, from samples that are already in hand.

Regress y on the controls, and read the fitted plane at the controls' known means. That one number
is the estimate, the regression's t interval is its error bar, and R² is the share of the variance
removed. It is also a weighted average of y, with weights that depend on the controls alone.
See chapter 3.
"""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vrmc.core import regression
from vrmc.core.arguments import as_choice, as_columns, as_count, as_finite_array, stated_columns
from vrmc.core.estimate import Estimate, float_or_frozen_array
from vrmc.core.findings import announce
from vrmc.core.limits import MAX_CONTROLS
from vrmc.core.moments import Moments
from vrmc.core.problem import Values
from vrmc.core.summary import summarise
from vrmc.core.tally import Tally
from vrmc.core.types import Array
from vrmc.frontdoors.nonlinear_controls import NONLINEAR_FORMS, nonlinear_estimate
from vrmc.methods.control_variates import FOLDS, as_coefficients


def control_variates(
    y: ArrayLike,
    x: ArrayLike | None = None,
    means: Any = None,
    *,
    method: str = "regression",
    coefficient: ArrayLike | None = None,
) -> Estimate:
    """Estimate E Y from independent samples of Y and of controls whose means are known.

    Duplicate, constant and collinear controls change nothing. See chapter 3.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, outputs)
        The values, as an array, a list or a pandas object.
    x : array_like, shape (n,) or (n, k), optional
        The controls, matched with `y` row by row. There may be up to 1,000. With none, the
        result is the plain mean, with the usual error bar and checks.
    means : float, array_like or mapping
        The true mean of each control, or just 0 if all are centred. If `x` is a DataFrame, a
        dict or a Series is matched with its columns by name.
    method : str
        "regression" fits the coefficients by least squares. It has a bias of order 1/n, and a
        t interval with n − k − 1 degrees of freedom. "cross-fitted" corrects each tenth of the
        rows with coefficients from the rest, and has no bias. The nonlinear forms take one
        control H with mean μ, and get their errors from the delta method: "ratio" is Ȳ μ/H̄,
        "product" is Ȳ H̄/μ, "exponential" is Ȳ exp(H̄ − μ) and "power" is Ȳ^(H̄/μ).
    coefficient : float or array_like, optional
        Fixed coefficients in place of the regression's, as for `ControlVariates`.

    Returns
    -------
    Estimate
        Its `diagnostics` hold the ``"control_coefficients"`` (for a nonlinear form, those of
        the equivalent linear control), the ``"explained_variance"`` and
        ``"unexplained_variance"``, which add up to the sample variance of `y`, and the
        ``"unexplained_share"``, 1 − R². Unless the coefficients are the regression's, that
        share can exceed 1.

    Warns
    -----
    ReliabilityWarning
        If a declared mean disagrees with the sample, or the error bar is otherwise in doubt.

    References
    ----------
    Glasserman (2004), *Monte Carlo Methods in Financial Engineering*, chapter 4.
    Lavenberg and Welch (1981), "A perspective on the use of control variables to increase the
    efficiency of Monte Carlo simulations".

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> u = np.random.default_rng(1).random(10**6)
    >>> est = vrmc.control_variates(np.exp(u), u, 0.5)
    >>> est
    1.718... ± 0.000063 (standard error; regression, 1,000,000 evaluations)
    >>> round(est.diagnostics["unexplained_share"], 3)
    0.016
    """
    method = as_choice(method, "method", ("regression", "cross-fitted", *NONLINEAR_FORMS))
    if coefficient is not None and method != "regression":
        raise ValueError(f"`coefficient` cannot be given with method={method!r}, which sets it.")
    outputs = as_columns(y, "y")
    n = as_count(len(outputs), "len(y)", least=2)
    if (x is None) != (means is None):
        raise TypeError("Give the controls `x` together with their known `means`, or neither.")
    if x is None:
        if method != "regression" or coefficient is not None:
            raise ValueError("`method` and `coefficient` need controls: give `x` and `means`.")
        estimate = summarise(Tally.of_independent(Values.of(outputs), n))
        announce(estimate.diagnostics["warnings"])
        return replace(estimate, method="plain")
    controls, known = _centred(x, means, n)
    values = Values(outputs, controls, n)
    tally = Tally.of_independent(values, n)
    if method in NONLINEAR_FORMS:
        estimate = nonlinear_estimate(method, tally, known)
    elif coefficient is not None:
        estimate = summarise(tally, as_coefficients(coefficient, len(known), outputs.shape[1]))
        method = "fixed controls"
    else:
        try:
            estimate = summarise(tally) if method == "regression" else _cross_fit(values, tally)
        except ValueError as error:
            raise ValueError(
                f"`y` has {n} samples, which leave nothing for an error bar after fitting the "
                f"{len(known)} controls in `x`. Use more samples or fewer controls."
            ) from error
    total = tally.moments.variances()[: outputs.shape[1]]
    share = estimate.diagnostics["unexplained_share"]
    announce(estimate.diagnostics["warnings"])
    with np.errstate(invalid="ignore", over="ignore"):
        return replace(estimate, method=method).with_diagnostics(
            explained_variance=float_or_frozen_array(total * (1 - share)),
            unexplained_variance=float_or_frozen_array(total * share),
        )


def control_weights(x: ArrayLike, means: Any) -> Array:
    """The weights w for which ``w @ y`` is the regression estimate, whatever y may be.

    Of all weights that sum to 1 and give the controls their known means, these are the closest
    to 1/n. Some may be negative. See chapter 3.

    Parameters
    ----------
    x, means
        As for `control_variates`.

    Returns
    -------
    ndarray, shape (n,)

    Examples
    --------
    >>> import vrmc
    >>> vrmc.control_weights([0.0, 0.2, 0.6, 0.8], 0.5).round(3)
    array([0.15, 0.2 , 0.3 , 0.35])
    """
    controls, _ = _centred(x, means)
    controls = controls / np.maximum(np.abs(controls).max(axis=0), np.finfo(float).tiny)
    gaps = controls.mean(axis=0)
    shifts = np.linalg.lstsq((controls - gaps).T, -gaps, rcond=regression.RANK_TOLERANCE)[0]
    weights = 1 / len(controls) + shifts
    if not np.allclose(np.append(weights @ controls, weights.sum() - 1), 0, atol=1e-6):
        raise ValueError(
            "No weights give the columns of `x` these `means`. Either there are too few rows, or "
            "a constant or redundant control has a mean that contradicts it."
        )
    return weights


def _centred(x: Any, means: Any, rows: int | None = None) -> tuple[Array, Array]:
    """The controls less their known means, and those means."""
    if rows is None or stated_columns(x) != rows:  # A transposed x is told so below.
        as_count(stated_columns(x), "the number of controls in x", least=0, most=MAX_CONTROLS)
    table = as_columns(x, "x")
    n, k = table.shape
    if rows not in (None, n):
        advice = " Transpose it: each control is a column." if k == rows else ""
        raise ValueError(f"`x` must have a row for each of the {rows} in `y`, not {n}.{advice}")
    as_count(k, "the number of controls in x", most=MAX_CONTROLS)
    known = as_finite_array(_in_column_order(means, x), "means")
    if known.ndim == 0 and known == 0:
        known = np.zeros(k)
    if known.size != k or known.squeeze().ndim > 1:
        raise ValueError(
            f"`means` must hold one number for each of the {k} columns of `x`, but has shape "
            f"{known.shape}."
        )
    known = known.ravel()
    return regression.without_rounding(table - known, known), known


def _in_column_order(means: Any, x: Any) -> Any:
    if not (hasattr(x, "columns") and hasattr(means, "keys")) or np.ndim(means) == 2:
        return means
    names, columns = list(means.keys()), list(x.columns)
    if set(columns) <= set(names):
        return [means[column] for column in columns]
    if names == list(range(len(names))):
        return [means[position] for position in names]
    raise ValueError(f"`means` names {names}, but the columns of `x` are {columns}.")


def _cross_fit(values: Values, tally: Tally) -> Estimate:
    """No row is corrected with a coefficient that has seen it, so every row is unbiased."""
    y, controls = values.outputs, values.controls
    count = min(FOLDS, len(y))
    folds = [slice(start, None, count) for start in range(count)]
    columns = values.columns()
    parts = [Moments.of(columns.with_rows(columns.data[fold])) for fold in folds]
    fits = [regression.fit(reduce(Moments.merge, parts[:i] + parts[i + 1 :])) for i in range(count)]
    corrected = np.empty_like(y)
    for fold, fit in zip(folds, fits, strict=True):
        corrected[fold] = y[fold] - controls[fold] @ fit.coefficients
    # The controls stay, with coefficient 0, so that their declared means are checked.
    final = Tally.of_independent(replace(values, outputs=corrected, watched=y), len(y))
    estimate = summarise(final, np.zeros((controls.shape[1], 1)))
    typical = np.mean([fit.coefficients for fit in fits], axis=0)
    before = np.ravel(summarise(tally, np.zeros_like(typical)).standard_error)
    ratio = np.divide(estimate.standard_error, before, out=np.ones_like(before), where=before > 0)
    return replace(estimate, degrees_of_freedom=len(y) - 1 - fits[0].rank).with_diagnostics(
        control_coefficients=typical[:, 0] if y.shape[1] == 1 else typical,
        unexplained_share=float_or_frozen_array(ratio**2),
    )
