"""What spares the driver: chunks that a worker encodes, and short tasks in bundles."""

import pytest

import finitepool
from finitepool._compute import calls, driver, options
from finitepool._compute.calls import Bundle, Failure
from finitepool._compute.workers import Finished, InProcess
from pipeline.studies import assert_same, read, snapshot, study, unbroken

MODELS = study("pgf", {"service.mean": [1, 2, 3, 4, 5, 6]})


@pytest.fixture
def hundred(monkeypatch):
    """Workers whose calls are packed, as dask's are. One with a service of mean `deadly` kills them."""

    class Hundred(InProcess):
        count, capacity, deadly, seen = 100, 201, None, []

        def collect(self):
            call = self.waiting.pop(ticket := min(self.waiting))
            self.seen.append(call)
            parts = call.calls if isinstance(call, Bundle) else [call]
            if any(own.job.model.service.typical == self.deadly for own in parts):
                return [Finished(ticket, Failure("every worker that took it died"))]
            return [Finished(ticket, calls.perform_packed(*calls.pack(call)))]

    return lambda: monkeypatch.setattr(options, "InProcess", Hundred) or Hundred


def test_short_tasks_of_several_models_go_in_one_call(store, tmp_path, hundred):
    other, workers = unbroken(MODELS, tmp_path), hundred()
    assert finitepool.run(MODELS, store, workers=1).complete
    assert [len(call.calls) for call in workers.seen] == [6]
    assert_same(store, other)


def test_a_bundle_that_kills_its_workers_fails_only_the_task_to_blame(store, hundred):
    hundred().deadly = 3
    report = finitepool.run(MODELS, store, workers=1)
    assert (report.done, report.failed) == (80, 16)
    assert read(store).pgf.sel(service_mean=3).isnull().all()


def test_a_worker_makes_just_the_files_that_the_driver_would(store, tmp_path, hundred, monkeypatch):
    table, workers = study("pgf pmf peak_cdf wait_mean table_u departure_pmf"), hundred()
    finitepool.run(table, store, workers=1)
    parts = (own for call in workers.seen for own in (call.calls if isinstance(call, Bundle) else [call]))
    assert {encoder.name for own in parts for encoder in own.encoders} == set(table["quantities"])
    monkeypatch.setattr(driver, "encoders_for", lambda store, task: ())
    ours, theirs = (
        {path.relative_to(folder): data for path, data in snapshot(folder).items() if "c" in path.parts}
        for folder in (store, unbroken(table, tmp_path))
    )
    assert len(ours) > 30
    assert ours == theirs
