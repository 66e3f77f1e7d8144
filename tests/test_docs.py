"""Runs the examples of each page, in order, in a scratch folder that holds a copy of data/.

    python    is run, in one namespace for the page
    pycon     is a doctest, in that namespace
    sh        is run, and must succeed
    console   has `$ command` lines, each with its standard output, in which ... matches anything
    toml      must be TOML, and a whole study must load

A comment on the line before a block changes that: `<!-- file: NAME -->` saves the block, and `<!-- not run: WHY -->`
skips it.
"""

import doctest
import os
import re
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import mpmath
import pytest

from finitepool._study.file import load_study
from finitepool_kernels.quantities import QUANTITIES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(?:<!-- *(?P<marker>[^\n]*?) *-->\n+)?```(?P<kind>\w*)\n(?P<code>.*?)^```$", re.M | re.S)
LOOSE = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def shell(command):
    done = subprocess.run(["sh", "-ec", command], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run_block(kind, code, name, namespace):
    if kind == "python":
        exec(compile(code, name, "exec"), namespace)
    elif kind == "pycon":
        example = doctest.DocTestParser().get_doctest(code, {}, name, None, 0)
        example.globs, report = namespace, []
        failed = doctest.DocTestRunner(optionflags=LOOSE).run(example, out=report.append, clear_globs=False).failed
        assert not failed, "".join(report)
    elif kind in ("sh", "bash", "shell"):
        shell(code)
    elif kind == "console":
        for step in re.split(r"^\$ ", code, flags=re.M)[1:]:
            command, _, expected = step.partition("\n")
            printed = shell(command)
            assert doctest.OutputChecker().check_output(expected, printed, LOOSE), f"{command} printed\n{printed}"
    elif kind == "toml" and {"quantities", "service", "arrivals"} <= set(tomllib.loads(code)):
        Path("example.toml").write_text(code, encoding="utf-8")
        load_study("example.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch):
    if page.stem != "tutorial-sweep":  # it is to run from a wheel, which lacks data/
        shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "example"}
    with mpmath.workdps(15):
        for block in BLOCK.finditer(text):
            marker, line = block["marker"] or "", text.count("\n", 0, block.start("code"))
            if marker.startswith("file:"):
                Path(marker.removeprefix("file:").strip()).write_text(block["code"], encoding="utf-8")
            if not marker.startswith("not run"):
                run_block(block["kind"], block["code"], f"{page.name}, line {line}", namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_names_only_real_quantities():
    table = (ROOT / "docs/study-file.md").read_text(encoding="utf-8").split("## Quantities")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|([^|]*)\|", table, re.M)
    assert rows
    for name, dims in rows:
        assert tuple(re.findall(r"\w+", dims)) == QUANTITIES[name].dims
