"""Truths for a window, each for a fixed pool. Nothing here comes from the product.

| truth | service | customers | gives |
|---|---|---|---|
| `WindowOfStages` | mixtures of Erlang laws | many | all |
| `WindowOfAtoms` | a few atoms | a few | all; the peak if the edges and atoms lie on a coarse lattice |
| `WindowOfSlots` | a lattice | a dozen or so | the counts |
| `WindowByQuadrature` | any | two | all |
| `WindowInRationals` | a few atoms | dozens | the counts and the workload's law |
| `WindowByBallot` | atoms, with uniform or gamma times | many, in one period, with k = 0 | laws and means; no peak |
"""

from independent.window.atoms import WindowOfAtoms
from independent.window.ballot import WindowByBallot
from independent.window.few import WindowByQuadrature
from independent.window.rationals import WindowInRationals
from independent.window.slots import WindowOfSlots
from independent.window.stages import WindowOfStages

__all__ = [
    "WindowByBallot",
    "WindowByQuadrature",
    "WindowInRationals",
    "WindowOfAtoms",
    "WindowOfSlots",
    "WindowOfStages",
]
