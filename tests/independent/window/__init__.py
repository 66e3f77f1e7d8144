"""Truths for a window, each for a fixed pool. Nothing here comes from the product.

| truth | service | customers | gives |
|---|---|---|---|
| `WindowOfStages` | mixtures of Erlang laws | many | all |
| `WindowOfAtoms` | a few atoms | a few | all; the peak if the edges and atoms lie on a coarse lattice |
| `WindowOfSlots` | a lattice | a dozen or so | the counts |
| `WindowByQuadrature` | any | two | all |
"""

from independent.window.atoms import WindowOfAtoms
from independent.window.few import WindowByQuadrature
from independent.window.slots import WindowOfSlots
from independent.window.stages import WindowOfStages

__all__ = ["WindowByQuadrature", "WindowOfAtoms", "WindowOfSlots", "WindowOfStages"]
