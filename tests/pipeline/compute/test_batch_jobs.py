"""Runs on a batch system that is made of shell scripts. Everything listens on loopback."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import dask
import pytest

import finitepool
from finitepool._compute import messages
from finitepool._compute.batch import fleet, settings
from finitepool._compute.batch.commands import BatchCommands, CommandFailed, JobState, Listing
from finitepool._compute.batch.stopwatch import Attempt, Stopwatch
from finitepool._compute.batch.systems import SYSTEMS
from finitepool._compute.driver import Driver
from pipeline.studies import HANG, command, dashboard_page, remarks, save, study

TABLE = study(cluster={"system": "slurm", "host": "127.0.0.1"})
TWO_JOBS = study("pgf wait_mean", cluster={"system": "slurm", "host": "127.0.0.1", "jobs": 2})

# A job's id is that of its group of processes.
START = """
echo "$@" >> "$RECORDS/submitted"
script=$(cat "$1")
"$PYTHON" -c '
import subprocess, sys
run = "exec bash -c \\"$0\\" > finitepool-logs/finitepool-$$.err 2>&1"
job = subprocess.Popen(["bash", "-c", run, sys.argv[1]], start_new_session=True, stdout=-3, stderr=-3)
print("Submitted batch job", job.pid)
' "$script"
"""
LIST = """
for word; do ids=${word#--jobs=}; done
for id in ${ids//,/ }; do
    if ps -o stat= -p "$id" | grep -qv Z; then echo "$id RUNNING None"; else echo "$id FAILED NonZeroExitCode"; fi
done
"""
CANCEL = """
echo "$@" >> "$RECORDS/cancelled"
for id; do kill -KILL -- "-$id"; done
"""
REFUSE = "echo 'sbatch: error: invalid partition specified: long' >&2; exit 1"
QUEUE = 'echo "$@" >> "$RECORDS/submitted"; echo "Submitted batch job 7"'
FORGET = 'echo "$@" >> "$RECORDS/cancelled"'


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts programs on the PATH, in place of those of a batch system that works."""
    folder = tmp_path / "bin"
    folder.mkdir()

    def install(**programs):
        for name, text in programs.items():
            (folder / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
            (folder / name).chmod(0o755)

    install(sbatch=START, squeue=LIST, scancel=CANCEL)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("RECORDS", str(tmp_path))
    monkeypatch.setenv("PYTHON", sys.executable)
    monkeypatch.chdir(tmp_path)
    return install


def records(tmp_path, name):
    return (tmp_path / name).read_text().split()


def in_a_process(table, store, tmp_path, **options):
    words = [sys.executable, "-m", "finitepool", "run", save(table, tmp_path), "-o", store]
    return subprocess.run(words, capture_output=True, text=True, timeout=HANG, **options)


def test_a_good_run_over_tls_prints_no_traceback_and_keeps_its_folders_name_as_text(store, tmp_path, install):
    folder = tmp_path / "a$(touch X) b"
    folder.mkdir()
    done = in_a_process(TABLE | {"cluster": TABLE["cluster"] | {"tls": True}}, store, tmp_path, cwd=folder)
    assert (done.returncode, len(remarks(done.stderr))) == (0, 1), done.stderr
    assert finitepool.status(store).complete and len(records(tmp_path, "cancelled")) == 1
    assert [path.name for path in folder.iterdir()] == ["finitepool-logs"] and not list(tmp_path.rglob("X"))
    assert "tls://127.0.0.1" in next(folder.glob("*/*.err")).read_text()


@pytest.mark.parametrize(
    ("system", "program"), [("slurm", "sbatch"), ("pbs", "qsub"), ("sge", "qsub"), ("lsf", "bsub")]
)
def test_a_refusal_stops_the_run_with_the_systems_words(system, program, store, tmp_path, install, capsys):
    install(**{program: REFUSE})
    assert command("run", save(TABLE, tmp_path), "-o", store, "--cluster", system) == 1
    assert capsys.readouterr().err.endswith(
        f"{program} refused the job: sbatch: error: invalid partition specified: long\n"
    )


def test_a_limit_on_jobs_is_reported_and_the_accepted_job_does_the_work(store, tmp_path, install, caplog):
    install(sbatch=f'if [ -e "$RECORDS/submitted" ]; then echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; fi\n{START}')
    assert finitepool.run(TWO_JOBS, store).complete
    assert caplog.text.count("QOSMaxSubmitJobPerUserLimit") == 1


def test_the_dashboard_is_there_before_any_job_starts(store, install, monkeypatch, caplog):
    def look(driver, tasks):
        assert "Bokeh.embed" in dashboard_page(caplog.text)
        raise KeyboardInterrupt

    monkeypatch.setattr(Driver, "run", look)
    with pytest.raises(KeyboardInterrupt):
        finitepool.run(TABLE, store, dashboard=0)


@pytest.mark.parametrize(("table", "most"), [(TABLE, 1), (TWO_JOBS, 4)])
def test_jobs_that_die_at_start_up_stop_the_run_with_a_log(table, most, store, tmp_path, install, capsys):
    with dask.config.set({"jobqueue.slurm.job-script-prologue": ["echo no module named python/9 >&2", "exit 1"]}):
        assert command("run", save(table, tmp_path), "-o", store) == 1
    last = capsys.readouterr().err.rpartition("finitepool: ")[2]
    assert "before any of its workers had started (FAILED, NonZeroExitCode)" in last
    assert "| no module named python/9" in last and len(records(tmp_path, "submitted")) <= most


def test_waiting_jobs_are_reported_and_one_that_vanishes_stops_the_run(store, tmp_path, install, monkeypatch, capsys):
    forgets = 'if [ -e "$RECORDS/asked" ]; then echo "Invalid job id specified" >&2; exit 1; fi'
    install(sbatch=QUEUE, scancel=FORGET, squeue=f'{forgets}; touch "$RECORDS/asked"; echo 7 PENDING Priority')
    monkeypatch.setattr(messages, "PATIENCE", 0)
    monkeypatch.setattr(messages, "LONGEST_SILENCE", 0)
    assert command("run", save(TABLE, tmp_path), "-o", store) == 1
    said = capsys.readouterr().err
    assert "1 job waiting in the queue; job 7 is PENDING, Priority" in said
    assert "job 7 ended" in said and "It left no log in" in said


def test_ctrl_c_during_a_submission_cancels_that_job(store, tmp_path, install):
    install(sbatch=f"kill -INT $PPID; {QUEUE}", scancel=FORGET)
    table = TABLE | {"cluster": TABLE["cluster"] | {"tls": True}}
    done = in_a_process(table, store, tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    assert (done.returncode, len(remarks(done.stderr))) == (1, 1) and "interrupted" in done.stderr
    assert records(tmp_path, "cancelled") == ["7"] and not list(tmp_path.glob(".finitepool-keys*"))


def test_a_call_that_outlasts_its_worker_is_taken_back(store, tmp_path, install, monkeypatch):
    preload = tmp_path / "endless.py"
    preload.write_text(
        "import threading\nfrom finitepool_kernels import jobs\njobs.solve = lambda *job: threading.Event().wait()\n"
    )
    monkeypatch.setattr(settings, "LONGEST_CALL", 1e-4)
    with dask.config.set({"jobqueue.slurm.worker-extra-args": ["--preload", str(preload)]}):
        report = finitepool.run(study("pgf", {"k": 1, "m": 1, "gamma": 1}, cluster=TABLE["cluster"]), store)
    assert report.failed == 2 and 'raise it to "02:00:00"' in report.failures["pgf at k=1 m=1 gamma=1"]
    assert len(records(tmp_path, "submitted")) == 1


def test_a_call_that_keeps_meeting_old_workers_is_taken_back_too():
    stopwatch = Stopwatch(longest_call=100)
    taken = [stopwatch.overrunning({Attempt("call", worker): 60}, ["call"]) for worker in "aabcde"]
    assert taken == [set()] * 5 + [{"call"}]


def test_jobs_beyond_the_work_are_cancelled_but_never_a_busy_one(tmp_path, install, monkeypatch):
    numbered = 'echo x >> "$RECORDS/submitted"; echo "Submitted batch job $(wc -l < "$RECORDS/submitted")"'
    install(sbatch=numbered, scancel=FORGET, squeue="echo 3 PENDING Resources")
    monkeypatch.setattr(fleet, "SURPLUS_SECONDS", 0)
    scripts = fleet.JobScripts(settings.read_cluster(TABLE["cluster"]), "tcp://127.0.0.1:1", {})
    jobs = fleet.Fleet(scripts, BatchCommands(SYSTEMS["slurm"]))
    for wanted, workers in [(3, []), (2, ["job1", "job2-0"]), (1, ["job1", "job2-0"])]:
        jobs.tend(wanted, workers, busy=workers[1:])
    assert records(tmp_path, "cancelled") == ["3", "1"]


@pytest.mark.parametrize(
    ("system", "program", "lines", "complaint"),
    [
        (
            "pbs",
            "qstat",
            ["1.server finitepool me 0 Q long", "2.server finitepool me 00:01:02 R long"],
            "Unknown Job Id 3",
        ),
        (
            "sge",
            "qstat",
            ["1 0.5 finitepool me qw 01/02", "2 0.5 finitepool me r 01/02", "3 0.5 finitepool me Eqw"],
            "",
        ),
        ("lsf", "bjobs", ["JOBID USER STAT QUEUE", "1 me PEND long", "2 me RUN long"], "Job <3> is not found"),
    ],
)
def test_the_other_systems_lists_are_read(system, program, lines, complaint, install):
    printed = "".join(f"echo '{line}'\n" for line in lines)
    install(**{program: printed + (f"echo '{complaint}' >&2; exit 1" if complaint else "")})
    listings = BatchCommands(SYSTEMS[system]).listings(["1", "2", "3"])
    assert [listing.state for listing in listings.values()] == [JobState.WAITING, JobState.RUNNING, JobState.ENDED]


def test_a_controller_that_does_not_answer_is_not_taken_for_a_death(store, tmp_path, install, caplog):
    install(squeue="""echo >> "$RECORDS/asked"; echo 'Unable to contact slurm controller' >&2; exit 1""")
    (tmp_path / "asked").touch()
    until_asked_twice = 'until [ $(wc -l < "$RECORDS/asked") -ge 2 ]; do sleep 0.05; done'
    with dask.config.set({"jobqueue.slurm.job-script-prologue": [until_asked_twice]}):
        assert finitepool.run(TABLE, store).complete
    assert caplog.text.count("Unable to contact") == 1 and len(records(tmp_path, "submitted")) == 1


@pytest.fixture
def slow_controller(install, monkeypatch):
    """A fleet with one job, on a clock that moves only when told, or by the two minutes that each listing takes."""
    slow = SimpleNamespace(now=1.0, listings=0, answers=True)

    def listings(commands, ids):
        slow.now, slow.listings = slow.now + 120, slow.listings + 1
        if not slow.answers:
            raise CommandFailed("squeue did not answer")
        return dict.fromkeys(ids, Listing(JobState.RUNNING, "RUNNING"))

    install(sbatch=QUEUE, scancel=FORGET)
    monkeypatch.setattr(fleet, "time", SimpleNamespace(monotonic=lambda: slow.now))
    monkeypatch.setattr(BatchCommands, "listings", listings)
    scripts = fleet.JobScripts(settings.read_cluster(TABLE["cluster"]), "tcp://127.0.0.1:1", {})
    slow.fleet = fleet.Fleet(scripts, BatchCommands(SYSTEMS["slurm"]))
    slow.fleet.tend(1, [], [])
    return slow


@pytest.mark.parametrize("answers", [True, False])
def test_a_slow_controller_leaves_the_driver_most_of_its_time(answers, slow_controller):
    slow_controller.answers = answers
    for _ in range(1000):
        slow_controller.now += 1
        slow_controller.fleet.tend(1, [], [])
    assert slow_controller.listings == 1


def test_a_job_is_given_up_only_for_an_absence_that_was_seen(slow_controller, tmp_path):
    for workers in (["job1"], [], ["job1"], []):  # it replaces a worker while the driver waits for a listing
        slow_controller.fleet.tend(1, workers, [])
    assert not (tmp_path / "cancelled").exists()
    slow_controller.fleet.tend(1, [], [])
    assert records(tmp_path, "cancelled") == ["7"]
