"""The times from which a run of services sends its high frequencies, and how strongly.

A service has an echo for each atom and each kink, and one for each smooth part. Those of a run are all their sums. An
echo at distance Δ from t counts for e^(-θΔ) of its size.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.inversion.ripples.links import ECHO_TILTS, TILTS, Link
from finitepool_kernels.model.laws.ripple import ratio

MOST_PAIRS = 300_000  # in one run; past that the echoes are dense, and their distance from t says little
GRAIN = 1 / 1024  # echoes closer than this are one
LOUDEST = 1e100


class Echoes(NamedTuple):
    delays: np.ndarray
    of_atoms: np.ndarray  # sizes where every service was an atom
    of_others: np.ndarray  # [delay, tilt]

    def size_at(self, time: float, with_atoms: bool) -> np.ndarray:
        """By tilt."""
        sizes = self.of_others + self.of_atoms[:, None] if with_atoms else self.of_others
        return (sizes * np.exp(-np.outer(abs(self.delays - time), TILTS[ECHO_TILTS]))).sum(axis=0)


def runs(services: Sequence[Sequence[Link]], latest: float) -> list[Echoes]:
    """The echoes of the first 0, 1, 2, ... services, for as long as they are few. Each may have any of its links."""
    found = [Echoes(np.zeros(1), np.ones(1), np.zeros((1, len(ECHO_TILTS))))]
    own = {link: _of_link(link) for link in dict.fromkeys(link for links in services for link in links)}
    pairs = 0
    for links in services:
        last, following = found[-1], Echoes(*map(np.concatenate, zip(*(own[link] for link in links), strict=True)))
        pairs += len(last.delays) * len(following.delays)
        if pairs > MOST_PAIRS:
            break
        found.append(_sum(last, following, latest))
    return found


def _of_link(link: Link) -> Echoes:
    omega, _, gauge = link.frequency
    delays, sizes = [], []
    for weight, shift, law in link.law.densities:
        for echo in law.echoes(omega, TILTS[ECHO_TILTS], gauge):
            delays.append(echo.delay + ratio(shift * omega))
            sizes.append(ratio(weight) * np.exp(np.minimum(echo.log_sizes, np.log(LOUDEST))))
    silent = np.zeros((len(link.delays), len(ECHO_TILTS)))
    return Echoes(
        np.concatenate([link.delays, delays]),
        np.concatenate([link.chances, np.zeros(len(delays))]),
        np.concatenate([silent, np.reshape(sizes, (-1, len(ECHO_TILTS)))]),
    )


def _sum(first: Echoes, second: Echoes, latest: float) -> Echoes:
    delays = np.minimum(np.add.outer(first.delays, second.delays), latest).ravel()
    grains, places = np.unique(np.rint(delays / GRAIN), return_inverse=True)
    of_atoms = np.outer(first.of_atoms, second.of_atoms).ravel()
    of_others = first.of_others[:, None] * (second.of_others + second.of_atoms[:, None])
    of_others += first.of_atoms[:, None, None] * second.of_others
    merged = [np.bincount(places, column, len(grains)) for column in of_others.reshape(-1, len(ECHO_TILTS)).T]
    return Echoes(grains * GRAIN, np.bincount(places, of_atoms, len(grains)), np.minimum(np.transpose(merged), LOUDEST))
