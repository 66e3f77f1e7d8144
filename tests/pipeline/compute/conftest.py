import dask
import pytest

from pipeline.studies import HANG


@pytest.fixture(autouse=True)
def patient_dask(monkeypatch):
    """However slowly a process starts or answers, it is waited for. The environment says so to new processes."""
    keys = ("distributed.comm.timeouts.connect", "distributed.comm.timeouts.tcp", "jobqueue.slurm.death-timeout")
    for key in keys:
        monkeypatch.setenv(f"DASK_{key.upper().replace('.', '__').replace('-', '_')}", str(HANG))
    monkeypatch.setattr("finitepool._compute.scheduler.CONNECT_SECONDS", HANG)
    with dask.config.set(dict.fromkeys(keys, HANG)):
        yield
