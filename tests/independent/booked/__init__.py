"""Truths for appointments, each for a fixed pool. Nothing here comes from the product.

| truth | service | customers | times |
|---|---|---|---|
| `every_day` | a few atoms | a few | any |
| `BookOfAtoms` | atoms | many | any |
| `BookOfStages` | mixtures of Erlang laws | many | any |
| `BookInClosedForm` | atoms, uniform and shifted Erlang times | a dozen or so | any |
| `BookOnMesh` | atoms and analytic densities | many | on a mesh with the law's corners |
| `BookByQuadrature` | any | three | any |
"""

from independent.booked.atoms import BookOfAtoms, every_day
from independent.booked.closed import BookInClosedForm
from independent.booked.few import BookByQuadrature
from independent.booked.meshed import BookOnMesh
from independent.booked.stages import BookOfStages

__all__ = ["BookByQuadrature", "BookInClosedForm", "BookOfAtoms", "BookOfStages", "BookOnMesh", "every_day"]
