"""Build and verify the reference atlas: python scripts/atlas.py FOLDER [NAME ...]"""

import argparse
import sys
from pathlib import Path

import finitepool

STUDIES = {path.stem: path for path in sorted((Path(__file__).parents[1] / "data/atlas").glob("*.toml"))}
RECOMPUTED = 10  # cells of each store


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the stores go")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(STUDIES)} (default: all)")
    args, failed = parser.parse_args(), False
    if unknown := set(args.names) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)}; choose from {', '.join(STUDIES)}")
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.names or STUDIES:
        store = args.folder / f"{name}.zarr"
        report = finitepool.run(STUDIES[name], store, progress=True)
        faults = finitepool.verify(store, recompute=RECOMPUTED)
        print(f"{store}: {report.done:,} cells done, {report.failed} failed, {report.short} short", *faults, sep="\n  ")
        failed |= bool(faults or report.short or not report.complete)
    return failed


if __name__ == "__main__":
    sys.exit(main())
