"""The rows of the table, and the model that most of them share."""

from typing import Any

K, M = 5, 200
GAMMA = {"distribution": "gamma", "shape": 2.5, "mean": 1}
Row = tuple[str, str, str, str, str]  # work, our time, the peer's, the ratio, the target


def independent(rate: str) -> dict[str, str]:
    return {"process": "independent", "rate": rate}


def require(holds: Any, what: str) -> None:
    if not holds:
        raise SystemExit(f"the two sides disagree on {what}")


def faster(work: str, ours: float, peer: str, theirs: float, target: float | None) -> Row:
    verdict = "" if target is None else f"{target:g}× ({'met' if theirs / ours >= target else 'MISSED'})"
    return work, f"{ours:.2f} s", f"{peer}: {theirs:,.2f} s", f"{theirs / ours:,.2f}× faster", verdict


def dearer(work: str, ours: float, peer: str, theirs: float, most: float | None) -> Row:
    verdict = "" if most is None else f"at most {most:g}× ({'met' if ours / theirs <= most else 'MISSED'})"
    return work, f"{ours:.2f} s", f"{peer}: {theirs:.2f} s", f"{ours / theirs:,.2f}× the cost", verdict


def within_memory(row: Row, megabytes: float, most: int) -> Row:
    work, ours, peer, ratio, _ = row
    return (
        work,
        f"{ours}, {megabytes:.0f} MB",
        peer,
        ratio,
        f"{most} GB ({'met' if megabytes < 1000 * most else 'MISSED'})",
    )
