"""Control variates: subtract the known error of a similar function.

If H = h(X) has a known mean, then Y − c (H − E H) has the mean of Y for every c. The best c is
Cov(Y, H)/Var(H), and it leaves the share 1 − ρ² of the variance. Any method fits c on its own
sample, at the price of a bias of order 1/n. A coefficient that is fixed, or learnt from a
separate pilot, has no bias at all. See chapter 2.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from vrmc.core.arguments import as_count, as_finite_array
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method, Sampler, as_method
from vrmc.core.types import Array

FOLDS = 10  # of a cross-fit: each fit then has nine tenths of the sample, and ten fits are cheap


class ControlVariates(Method):
    """Choose how the `controls` of `integrate` get their coefficients.

    With neither option they are fitted on the sample itself, as under any other method. Either
    option makes the estimate exactly unbiased. The coefficients used are in
    ``diagnostics["control_coefficients"]``. See chapter 2.

    Parameters
    ----------
    coefficient : float or array_like, optional
        Fixed coefficients: one for all the controls, one for each, or a (controls, outputs)
        array. 1 gives the difference estimator, the mean of f − h plus the known mean of h.
    pilot : int, optional
        Spend this many evaluations of the budget on fitting the coefficients, and estimate
        from fresh points. The pilot is drawn by `sampling`, whose best coefficients are not
        those of independent points.
    sampling : str or method object
        How the points are drawn, such as "antithetic".

    References
    ----------
    Lavenberg and Welch (1981), "A perspective on the use of control variables to increase the
    efficiency of Monte Carlo simulations".

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> given = dict(f=np.exp, dist=vrmc.Uniform(1), controls=[(lambda u: u, 0.5)], n=10**6, rng=1)
    >>> vrmc.integrate(**given, method=vrmc.ControlVariates(coefficient=1))
    1.71... ± 0.00021 (standard error; fixed controls, 1,000,000 evaluations)
    >>> est = vrmc.integrate(**given, method=vrmc.ControlVariates(pilot=2000))
    >>> est.diagnostics["control_coefficients"].round(1)
    array([1.7])
    """

    def __init__(
        self,
        *,
        coefficient: ArrayLike | None = None,
        pilot: int | None = None,
        sampling: str | Method = "plain",
    ) -> None:
        if coefficient is not None and pilot is not None:
            raise ValueError("Give `coefficient` or `pilot`, not both: a pilot fits coefficients.")
        self.coefficient = None
        self.pilot = None if pilot is None else as_count(pilot, "pilot")
        self.sampling: Method = as_method(sampling, "sampling")
        self.label = "fitted controls" if pilot is None else "pilot controls"
        if coefficient is not None:
            self.coefficient = as_finite_array(coefficient, "coefficient").copy()
            self.label = "fixed controls"

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        if not problem.n_controls:
            raise ValueError(
                "ControlVariates has nothing to work with: pass `controls=[(h, mean_of_h)]` too."
            )
        coefficients = problem.coefficients
        if self.pilot is not None:
            coefficients = self._from_pilot(self.pilot, problem, runner)
        elif self.coefficient is not None:
            if self.coefficient.ndim == 2 and problem.n_outputs is None:
                runner.pilot(problem, 1)  # to learn the number of outputs
            coefficients = as_coefficients(
                self.coefficient, problem.n_controls, problem.n_outputs or 1
            )
        return self.sampling.prepare(replace(problem, coefficients=coefficients), runner)

    @property
    def _names_controls(self) -> bool:
        return True

    def _from_pilot(self, size: int, problem: Problem, runner: Runner) -> Array:
        # With fewer points the fitted coefficients have an infinite variance.
        as_count(size, "pilot", least=problem.n_controls + 3)
        runner.require(size + 2 * problem.cost, f"a `pilot` of {size:,}")
        try:
            with runner.limited_to(size) as trial:
                estimate = trial.estimate(self.sampling.prepare(problem, trial))
        except ValueError as error:
            error.add_note(f"This happened in the pilot, whose budget is `pilot={size}`.")
            raise
        runner.report(pilot_evaluations=estimate.n_evals)
        fitted = as_finite_array(estimate.diagnostics["control_coefficients"], "the coefficients")
        return fitted.reshape(problem.n_controls, -1)


def as_coefficients(coefficient: ArrayLike, n_controls: int, n_outputs: int) -> Array:
    """Return fixed coefficients with a row for each control, and one column or one an output."""
    array = as_finite_array(coefficient, "coefficient")
    if array.ndim == 0:
        return np.full((n_controls, 1), array)
    if array.shape not in ((n_controls,), (n_controls, 1), (n_controls, n_outputs)):
        raise ValueError(
            f"`coefficient` must be one number, one for each of the {n_controls} controls, or an "
            f"array of shape (controls, outputs), but has shape {array.shape}."
        )
    return array.reshape(n_controls, -1)
