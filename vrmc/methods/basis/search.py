"""Find good terms when the user names no basis (chapter 9).

The search starts from the simplest polynomials of the distribution. It then offers products of the
terms that mattered, for as long as that lowers the variance. So it reaches high degrees and
interactions in the few coordinates that need them, and nowhere else.
"""

from itertools import islice

import numpy as np

from vrmc.core.bases.tensor import TensorBasis
from vrmc.core.bases.terms import promising_products
from vrmc.core.limits import MAX_BASIS_SIZE
from vrmc.methods.basis.pilot import OBSERVATIONS_PER_TERM, PilotSample
from vrmc.methods.basis.selection import select_terms

_ROUNDS = 3  # each can double the degree, and costs a whole selection
_NEW_EACH_ROUND = 128  # a selection's time grows as the square of the candidates
_WORTH_ANOTHER_ROUND = 0.5  # the share of the remaining variance that a round must get below


def first_candidates(pilot_size: int, coordinates: int) -> int:
    """How many terms to try first: if the pilot allows, at least two for each coordinate."""
    usual = min(max(pilot_size // OBSERVATIONS_PER_TERM, 2), _NEW_EACH_ROUND)
    return max(usual, min(2 * coordinates, pilot_size // 2, MAX_BASIS_SIZE // 2))


def grow_and_select(
    candidates: TensorBasis, pilot: PilotSample, *, averages: bool, share: float | None
) -> TensorBasis:
    """Select among ``candidates`` and among products of the best of them."""
    left_before = 1.0
    for round_number in range(1, _ROUNDS + 1):
        order, shares = select_terms(candidates, pilot, averages=averages, share=share)
        chosen, left = candidates.subset(order), 1 - shares.sum()
        enough = left <= (1e-12 if share is None else 1 - share)
        if enough or left > _WORTH_ANOTHER_ROUND * left_before or round_number == _ROUNDS:
            break
        tried = set(candidates.terms)
        products = promising_products(chosen.terms, np.sqrt(np.abs(shares)).tolist())
        allowed = (term for term in products if term not in tried and candidates.allows(term))
        new = list(islice(allowed, first_candidates(len(pilot), 0)))
        if not new:
            break
        candidates, left_before = candidates.with_terms([*candidates.terms, *new]), left
    return chosen
