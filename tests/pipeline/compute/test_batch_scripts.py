"""From a [cluster] table, over the user's configuration, to the text of a job."""

import re
import shlex
from pathlib import Path

import dask
import pytest

from finitepool import InputError
from finitepool._cli.run import _cluster
from finitepool._compute.batch.script import JobScripts
from finitepool._compute.batch.settings import read_cluster
from finitepool._compute.batch.systems import SYSTEMS

GIB = 2**30


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(system="slurm", key_files=None, **table):
    settings = read_cluster({"system": system, **table})
    return JobScripts(settings, "tcp://127.0.0.1:1", key_files or {}).job("job1").job_script()


def last_value(text, option):
    words = shlex.split(text.strip().splitlines()[-1])
    return words[len(words) - words[::-1].index(option)]


@pytest.mark.parametrize(
    ("system", "resources"),
    [
        ("slurm", ["--cpus-per-task=4", "--mem=8192M", "-t 02:00:00"]),
        ("pbs", ["ncpus=4:mem=8192MB", "walltime=02:00:00"]),
        ("sge", ["-pe smp 4", "h_vmem=2048M", "h_rt=02:00:00"]),
        ("lsf", ["-n 4", "-M 8", "-W 02:00\n"]),
    ],
)
def test_a_job_asks_for_its_resources_and_its_workers_retire_in_time_and_never_pause(system, resources):
    text = script(system, cores=4, memory="8G", walltime="02:00:00", queue="long", account="lab")
    assert [part for part in ("long", "lab", *resources) if part not in text] == []
    options = ("--nthreads", "--nworkers", "--lifetime", "--memory-limit")
    assert [last_value(text, option) for option in options] == ["1", "4", "6600s", "0"]


def test_sge_takes_the_sites_own_names_for_cores_and_memory():
    text = script("sge", cores=4, directives=["-pe shared 4", "-l h_data=1G"])
    assert "smp" not in text and "h_vmem" not in text and "#$ -pe shared 4" in text


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("folder", ["a$(touch X)", "two words", "it's `id`; #\"%s"])
def test_paths_stay_text(system, folder, monkeypatch):
    monkeypatch.setattr("sys.executable", f"/{folder}/python")
    text = script(system, {"--tls-key": Path("/", folder, "key")})
    assert shlex.quote(f"/{folder}/key") in text and f"\n{shlex.quote(f'/{folder}/python')} -m" in text
    assert last_value(text, "--tls-key") == f"/{folder}/key"


def test_slurm_is_told_not_to_expand_the_working_folders_name(tmp_path, monkeypatch):
    (tmp_path / "100%j").mkdir()
    monkeypatch.chdir(tmp_path / "100%j")
    scripts = JobScripts(read_cluster({"system": "slurm"}), "tcp://127.0.0.1:1", {})
    assert f"--output={tmp_path}/100%%j/finitepool-logs/finitepool-%j.out" in scripts.options
    assert "#SBATCH -o" not in scripts.job("job1").job_script()


@pytest.mark.parametrize(
    ("memory", "size"), [("4G", 4 * GIB), ("4g", 4 * GIB), ("4GiB", 4 * GIB), ("1.5 GB", 15 * 10**8), (2048, 2 * GIB)]
)
def test_sizes(memory, size):
    assert read_cluster({"system": "slurm", "memory": memory}).memory == size


@pytest.mark.parametrize(
    ("system", "walltime", "seconds"),
    [
        ("slurm", "1-00:00:00", 86_400),
        ("slurm", "2-12", 216_000),
        ("slurm", "0-01:30", 5400),
        ("slurm", 90, 5400),
        ("slurm", "30:00", 1800),
        ("lsf", "30:00", 108_000),
        ("pbs", "100:00:00", 360_000),
    ],
)
def test_walltimes(system, walltime, seconds):
    assert read_cluster({"system": system, "walltime": walltime}).walltime == seconds


@pytest.mark.parametrize(
    "table",
    [
        {"memory": "4 bananas"},
        {"memory": "0G"},
        {"memory": True},
        {"walltime": "00:00:30"},
        {"walltime": "1:00:00\ntouch X"},
        {"directives": ["--a\ntouch X"]},
        {"directives": ["--time=soon"]},
        {"interface": "$(touch X)"},
    ],
)
def test_a_bad_value_is_refused_by_its_key(table):
    with pytest.raises(InputError, match=f"cluster.{next(iter(table))} "):
        read_cluster({"system": "slurm", **table})


def test_a_directive_takes_the_place_of_the_memory_and_the_walltime():
    table = _cluster("slurm,cores=4,--mem-per-cpu=2G,--time=1-00:00:00")
    text = script(**table)
    assert "#SBATCH --mem-per-cpu=2G" in text and "--mem=" not in text and "#SBATCH -t " not in text
    assert (read_cluster(table).memory, last_value(text, "--lifetime")) == (8 * GIB, "85800s")
    assert "\n#SBATCH --qos=low\n" in script(directives="#SBATCH --qos=low")


CONFIGURATION = {
    "name": "mine",
    "cores": 8,
    "walltime": "05:00:00",
    "queue": "theirs",
    "python": "/opt/python",
    "log-directory": "my-logs",
    "job-script-prologue": ["module load python"],
    "job-extra-directives": ["--qos=low", "--mem-per-cpu=1G"],
    "worker-extra-args": ["--preload", "site"],
}


def test_the_users_configuration_is_kept_and_the_study_goes_over_it():
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in CONFIGURATION.items()}):
        kept = script(directives=["--constraint=fast"])
        overridden = script(cores=2, walltime="01:00:00", queue="ours", memory="1G")
    always = ["-J mine", "/opt/python -m", "my-logs/", "module load python", "--qos=low", "--preload site"]
    theirs = ["--cpus-per-task=8", "-t 05:00:00", "--lifetime 17400s", "-p theirs", "--mem-per-cpu=1G"]
    ours = ["--cpus-per-task=2", "-t 01:00:00", "--lifetime 3000s", "-p ours", "--mem=1024M"]
    assert [part for part in (*always, *theirs, *ours) if part in kept] == always + theirs
    assert [part for part in (*always, *theirs, *ours) if part in overridden] == always + ours
    assert "--constraint=fast" in kept and "--mem=" not in kept


@pytest.mark.parametrize(
    ("keys", "tls"),
    [
        ({}, True),
        ({"interface": "ib0"}, True),
        ({"host": "login1"}, True),
        ({"host": "127.0.0.1"}, False),
        ({"tls": False}, False),
    ],
)
def test_tls_is_the_default_beyond_loopback(keys, tls):
    assert read_cluster({"system": "slurm", **keys}).tls is tls


def memory_lines(text):
    return [line for line in text.splitlines() if line.startswith("#") and re.search(r"mem|h_data| -M|ncpus", line)]


@pytest.mark.parametrize("key", [{}, {"memory": "1G"}])
@pytest.mark.parametrize(
    ("system", "directive", "size", "others"),
    [
        ("slurm", "--mem=8G", 8 * GIB, []),
        ("slurm", "--mem 8192", 8 * GIB, []),
        ("slurm", "--mem-per-gpu=8GB", 8 * GIB, []),
        ("pbs", "-l mem=8gb", 8 * GIB, ["#PBS -l ncpus=4"]),
        ("pbs", "-l pmem=2gb", 8 * GIB, ["#PBS -l ncpus=4"]),
        ("pbs", f"-l vmem={8 * GIB}", 8 * GIB, ["#PBS -l ncpus=4"]),
        ("pbs", "-l select=1:ncpus=4:mem=8gb", 8 * GIB, []),
        ("sge", "-l h_vmem=2G", 8 * GIB, []),
        ("lsf", "-M 8000", 8000 * 2**20, []),
        ("lsf", "-M 8GB", 8 * GIB, []),
        ("lsf", "-M8388608KB", 8 * GIB, []),
    ],
)
def test_a_memory_directive_is_all_that_asks_for_memory(system, directive, size, others, key, monkeypatch, tmp_path):
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    table = {"system": system, "cores": 4, "directives": [directive], **key}
    assert memory_lines(script(**table)) == [*others, f"{SYSTEMS[system].directive_prefix} {directive}"]
    assert read_cluster(table).memory == size


def test_a_bare_number_is_in_the_unit_of_an_lsf_site(monkeypatch, tmp_path):
    (tmp_path / "lsf.conf").write_text("LSF_UNIT_FOR_LIMITS=GB\n")
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    assert read_cluster({"system": "lsf", "directives": "-M 8"}).memory == 8 * GIB


@pytest.mark.parametrize(
    ("system", "theirs", "table", "lines"),
    [
        ("pbs", "select=1:ncpus=2:mem=1gb:ib=1", {"directives": "-l mem=8gb"}, ["-l ncpus=2,ib=1", "-l mem=8gb"]),
        ("pbs", "select=1:ncpus=2:mem=1gb", {"memory": "8G"}, ["-l select=1:ncpus=2:mem=8192MB"]),
        ("pbs", "select=1:ncpus=2:mem=1gb", {}, ["-l select=1:ncpus=2:mem=1gb"]),
        ("sge", "m_mem_free=1G", {"directives": "-l h_vmem=8G"}, ["-l h_vmem=8G"]),
        ("sge", "m_mem_free=1G,arch=x", {"memory": "8G", "cores": 2}, ["-l m_mem_free=4096M,arch=x"]),
        ("lsf", 10**9, {"memory": "8GB"}, ["-M 8000"]),
        ("lsf", 10**9, {"directives": "-M 8000"}, ["-M 8000"]),
    ],
)
def test_the_studys_memory_goes_over_that_of_the_configuration(system, theirs, table, lines):
    key = "mem" if system == "lsf" else "resource-spec"
    with dask.config.set({f"jobqueue.{system}.{key}": theirs, "jobqueue.lsf.lsf-units": "mb"}):
        assert [line.partition(" ")[2] for line in memory_lines(script(system, **table))] == lines
