"""What keeps the source easy to search."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_class_name_is_used_twice():
    files = [*ROOT.glob("kernels/**/*.py"), *ROOT.glob("pipeline/**/*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert names["Queue"] == 1
    assert [name for name, count in names.items() if count > 1] == []
