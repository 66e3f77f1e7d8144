"""Write data/examples/synthetic_times.csv: made-up consultation times, drawn from a gamma law."""

import random
from pathlib import Path

draw = random.Random(1)
rows = ["synthetic_minutes", *(f"{draw.gammavariate(4, 2.5):.1f}" for _ in range(400))]
(Path(__file__).parents[1] / "data/examples/synthetic_times.csv").write_text("\n".join(rows) + "\n")
