"""The service in hand, weighted by e^(-α × what is left of it): V(α) = γ Σ_r d_r P^r, where

    d_r = E ∫_0^B e^(-γs) Poisson(Λs; r) e^(-α(B - s)) ds        (γ + Λ - α) d_r = Λ d_(r-1) - c_r,   Λ d_(-1) = β(α)

The recurrence is stable upward where |γ + Λ - α| ≥ Λ, and downward from 0 elsewhere.
"""

from __future__ import annotations

import numpy as np

from finitepool_kernels.methods.inversion.floats.descent import Descent


def after_events(descent: Descent) -> np.ndarray:
    """The starts of services, moved by P^r and summed by the number then present: [node, r, ℓ - 1]."""
    assert descent.starts is not None
    expansion, span = descent.support.expansions[0], descent.support.span
    found = np.zeros((expansion.length, descent.top + 1, len(descent.nodes)), complex)
    most = max((level - n for level, (n, stop) in enumerate(descent.support.spans.tolist()) if stop > n), default=0)
    for i in range(int(expansion.widths[-1]) if most else 0):
        ends = slice(max(0, span.start - i), max(0, span.stop - i))
        starts = descent.starts[ends.start + i : ends.stop + i, : min(most, descent.top - i) + 1]
        flat = starts.reshape(len(starts), starts.shape[1] * starts.shape[2]).view(float)
        moved = (expansion.powers[i:, i, ends] @ flat).view(complex)
        found[i:, i : i + starts.shape[1]] += moved.reshape(-1, *starts.shape[1:])
    return np.ascontiguousarray(found[:, 1:].transpose(2, 0, 1))


def residual_terms(
    gammas: np.ndarray, terms: np.ndarray, speed: float, alphas: np.ndarray, betas: np.ndarray
) -> np.ndarray:
    """d_r, from c_r = terms[node, r] and β(α): [node, r, α]."""
    gaps = np.subtract.outer(gammas + speed, alphas)
    is_near = abs(gaps) < speed
    found = np.empty((len(gammas), terms.shape[1], len(alphas)), complex)
    inverses, last = 1 / np.where(is_near, speed, gaps), betas / speed
    for r in range(terms.shape[1]):
        last = np.multiply(last * speed - terms[:, r, None], inverses, out=found[:, r])
    rows, columns = np.nonzero(is_near)
    near_gaps, last = gaps[rows, columns], np.zeros(len(rows), complex)
    for r in range(terms.shape[1] - 1, -1, -1) if len(rows) else ():
        found[rows, r, columns] = last
        last = (last * near_gaps + terms[rows, r]) / speed
    return found
