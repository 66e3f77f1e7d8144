"""How the batch systems differ."""

from __future__ import annotations

from dataclasses import dataclass

MINUTE, HOUR = 60, 3600


@dataclass(frozen=True)
class BatchSystem:
    name: str
    cluster_class: str  # in dask-jobqueue
    directive_prefix: str
    short_walltimes: tuple[tuple[int, ...], ...]  # the seconds in each field, of a walltime with one field and with two
    list_command: tuple[str, ...]  # prints a line for each job, which starts with its id
    ids_option: str | None  # what comes before the ids to list; "" for nothing, and None if it lists all the user's
    state_column: int
    waiting_states: str  # this and the rest are patterns
    ended_states: str
    unknown_job: str  # in the list command's complaint about a job that it has forgotten
    memory_directive: str  # one that asks for memory; its group "each" matches where that is for each core
    memory_unit: str  # of a bare number there
    walltime_directive: str


SLURM = BatchSystem(
    name="slurm",
    cluster_class="SLURMCluster",
    directive_prefix="#SBATCH",
    short_walltimes=((MINUTE,), (MINUTE, 1)),
    list_command=("squeue", "--noheader", "--states=all", "--format=%i %T %r"),
    ids_option="--jobs",
    state_column=1,
    waiting_states="PENDING|CONFIGURING|REQUEUE.*",
    ended_states="BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT",
    unknown_job="Invalid job id",
    memory_directive=r"--mem((?P<each>-per-cpu)|-per-gpu)?[= ]\s*(?P<value>\S+)",
    memory_unit="M",
    walltime_directive=r"(--time[= ]|(?<!\S)-t)\s*(?P<value>\S+)",
)
PBS = BatchSystem(
    name="pbs",
    cluster_class="PBSCluster",
    directive_prefix="#PBS",
    short_walltimes=((1,), (MINUTE, 1)),
    list_command=("qstat",),
    ids_option="",
    state_column=4,
    waiting_states="[HQTW]",
    ended_states="[CFX]",
    unknown_job="Unknown Job Id|Job has finished",
    memory_directive=r"\b(?P<each>p)?v?mem=(?P<value>[\w.]+)",
    memory_unit="B",
    walltime_directive=r"\bwalltime=(?P<value>[\d:]+)",
)
SGE = BatchSystem(
    name="sge",
    cluster_class="SGECluster",
    directive_prefix="#$",
    short_walltimes=((1,), (MINUTE, 1)),
    list_command=("qstat",),
    ids_option=None,
    state_column=4,
    waiting_states="[hR]*qw?",
    ended_states="E.*",
    unknown_job="do not exist",
    memory_directive=r"\b(?P<each>h_vmem|h_data|h_rss|mem_free|m_mem_free|mem)=(?P<value>[\w.]+)",
    memory_unit="B",
    walltime_directive=r"\bh_rt=(?P<value>[\d:]+)",
)
LSF = BatchSystem(
    name="lsf",
    cluster_class="LSFCluster",
    directive_prefix="#BSUB",
    short_walltimes=((MINUTE,), (HOUR, MINUTE)),
    list_command=("bjobs", "-w"),
    ids_option="",
    state_column=2,
    waiting_states="PEND|PSUSP|PROV|WAIT",
    ended_states="DONE|EXIT|ZOMBI",
    unknown_job="is not found",
    memory_directive=r"(?<!\S)-M\s*(?P<value>\d[\w.]*)",
    memory_unit="M",  # unless the site has chosen another
    walltime_directive=r"(?<!\S)-W\s*(?P<value>[\d:]+)",
)
SYSTEMS = {system.name: system for system in (SLURM, PBS, SGE, LSF)}
