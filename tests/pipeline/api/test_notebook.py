"""What Jupyter shows. The notebook's kernel listens on loopback."""

from pathlib import Path
from xml.etree import ElementTree

import nbformat
from nbclient import NotebookClient

import finitepool
from finitepool_kernels import jobs
from pipeline.studies import HANG, study

EXAMPLE = Path(__file__).parents[3] / "docs/example.ipynb"
MARKUP = "<i>a&b"
SLOW_RUN = """
import threading
from finitepool._compute.progress import NotebookBar
from finitepool_kernels import jobs

shown, show, solve = threading.Event(), NotebookBar.show, jobs.solve
NotebookBar.show = lambda *arguments: (show(*arguments), shown.set())
jobs.solve = lambda *arguments: shown.wait() and solve(*arguments)
finitepool.compute(study | {"quantities": ["wait_mean"], "grid": {"k": 1, "m": 1}}, progress=True);
"""


class Watcher(NotebookClient):
    def process_message(self, message, cell, index):
        if message["msg_type"] == "update_display_data":
            cell.metadata.setdefault("updates", []).append(message["content"]["data"])
        return super().process_message(message, cell, index)


def text_of(shown):
    root = ElementTree.fromstring(shown._repr_html_())
    assert root.find(".//i") is None
    return " | ".join(root.itertext())


def test_the_example_runs_with_tables_pictures_and_a_bar_and_no_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(EXAMPLE, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(SLOW_RUN))
    Watcher(
        notebook, timeout=HANG, startup_timeout=HANG, iopub_timeout=HANG, resources={"metadata": {"path": tmp_path}}
    ).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.output_type == "stream" and "font cache" not in output.text]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == 2
    pages = "".join(data.get("text/html", "") for data in shown)
    assert all(title in pages for title in (">Queue<", ">Complete; computed", ">finitepool results in"))
    *moving, last = notebook.cells[-1].metadata["updates"]
    assert moving and all("<progress" in data["text/html"] for data in moving) and last == {"text/plain": ""}


def test_a_queue_shows_its_arguments_as_text():
    def hurry(present, remaining):
        return None

    parts = [{"distribution": "empirical", "values": list(range(1, 1000))}, {"distribution": "exponential", "mean": 1}]
    service = {"distribution": "mixture", "weights": [0.5, 0.5], "components": parts}
    queue = finitepool.Queue(service=service, arrivals=study()["arrivals"], m=3, rules=hurry, time_unit=MARKUP)
    text = text_of(queue)
    assert all(part in text for part in ("values = [1, 2, 3, 4, 5, 6, ...]", "m | 3", "the function hurry", MARKUP))


def test_results_and_reports_show_their_state_as_text(tmp_path, monkeypatch):
    def failing(*arguments):
        raise ValueError(MARKUP)

    path, table = tmp_path / MARKUP, study("count_mean", {"k": 1, "m": 1, "gamma": list(range(1, 9))}, time_unit=MARKUP)
    assert text_of(finitepool.run(table, path, dry_run=True)).startswith("8 cells to compute: about 1 second on 1")
    monkeypatch.setattr(jobs, "solve", failing)
    report = text_of(finitepool.run(table, path))
    assert report.startswith("Not complete") and "count_mean | 0 | 0 | 8 | 0" in report and MARKUP in report
    results = text_of(finitepool.open(path))
    assert f"{MARKUP} (not complete)" in results and f"gamma (1/{MARKUP}) | 8 | 1, 2, …, 8" in results
