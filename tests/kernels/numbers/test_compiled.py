import os
import subprocess
import sys

import pytest

from finitepool_kernels.numbers import compiled

INNER = """
from finitepool_kernels.numbers.compiled import compiled, intrinsic

@intrinsic
def fma(context, a, b, c):
    return a(a, b, c), lambda context, builder, signature, arguments: builder.fma(*arguments)

@compiled
def lost(a, b):
    return {factor} * (fma(a, a, -(a * a)) + (b - ((a + b) - a)))
"""
OUTER = """
import sys
from finitepool_kernels.numbers.compiled import compiled
from inner import lost

@compiled
def outer(a, b):
    return lost(a, b)

assert "numba" not in sys.modules
print(outer(1 + 2.0**-30, 2.0**-60) * 2**60)
"""


def start(folder, **settings):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "TMPDIR": str(folder)} | settings
    command = [sys.executable, str(folder / "outer.py")]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_one_process_compiles_for_all_on_a_plain_processor_with_no_usual_cache(tmp_path):
    (tmp_path / "inner.py").write_text(INNER.format(factor=1))
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "__pycache__").touch()  # a file stops even root from making the folder
    unwritable = str(tmp_path / "outer.py" / "cache")
    settings = {"HOME": unwritable, "XDG_CACHE_HOME": unwritable, "NUMBA_CACHE_DIR": "", "NUMBA_CPU_NAME": "generic"}
    runs = [run.communicate() for run in [start(tmp_path, **settings) for _ in range(2)]]
    assert [printed for printed, _ in runs] == ["2.0\n"] * 2  # both roundings are recovered
    assert sorted(said.count("Compiling") for _, said in runs) == [0, 1]
    (tmp_path / "inner.py").write_text(INNER.format(factor=3))
    assert start(tmp_path, **settings).communicate()[0] == "6.0\n"


def test_a_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    compiled._private_folder().chmod(0o777)
    with pytest.raises(PermissionError):
        compiled._private_folder()


def test_the_package_does_not_load_numba():
    program = "import sys, finitepool._cli, finitepool_kernels.jobs; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
