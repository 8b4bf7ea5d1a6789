"""Worker jobs in SLURM's or PBS's queue, written and submitted by dask-jobqueue."""

import asyncio
import getpass
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from distributed import Security

from insat_sst_dask.clusters.local import DASK_SETTINGS, LOOPBACK
from insat_sst_dask.clusters.settings import QueueSettings
from insat_sst_dask.core.errors import InsatError, import_extra

_JOB_NAME = "insat-sst"
_ANSWER_WITHIN_S = 60
_LOG_LINES_SHOWN = 5


class _System(NamedTuple):
    job_class: str
    list_jobs: tuple[str, ...]  # Never by name, which a directive may change.
    no_own_log: tuple[str, ...]


_SYSTEMS = {
    "slurm": _System(
        "SLURMJob", ("squeue", "--all", "-h", "-o", "%i", "-j", "{ids}"), ("-o /dev/null",)
    ),
    "pbs": _System("PBSJob", ("qselect", "-u", "{user}"), ("-j oe", "-o /dev/null")),
}


class Queue:
    """Jobs known by our names for them. `folder`, which every node sees, takes logs and keys."""

    def __init__(self, settings: QueueSettings, folder: Path, scheduler: str) -> None:
        self._settings, self._folder, self._scheduler = settings, folder, scheduler
        self._system = _SYSTEMS[settings.kind]
        self._job_class = getattr(_import_jobqueue(settings.kind), self._system.job_class)
        self._arguments = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        self.jobs: dict[str, Any] = {}

    def share_keys(self, security: Security) -> None:
        for name, content in security.get_tls_config_for_role("worker").items():
            if name != "ciphers":
                file = self._folder / f"{name}.pem"
                file.touch(0o600)
                file.write_text(content)
                self._arguments += [f"--tls-{name.replace('_', '-')}", shlex.quote(str(file))]

    def _log(self, name: str) -> Path:
        return self._folder / f"{name}.log"

    def job(self, name: str) -> Any:
        settings = self._settings
        exports = [
            f"export DASK_{key.upper().replace('.', '__').replace('-', '_')}='{value}'"
            for key, value in DASK_SETTINGS.items()
        ]
        return self._job_class(
            self._scheduler,
            name=name,
            job_name=_JOB_NAME,
            cores=settings.workers_per_job,
            processes=settings.workers_per_job,
            memory=f"{settings.workers_per_job * settings.worker_memory_gb} GB",
            walltime=settings.walltime,
            queue=settings.queue,
            account=settings.account,
            interface=settings.worker_interface or settings.interface,
            python=shlex.quote(sys.executable),
            worker_extra_args=self._arguments,
            job_extra_directives=[*self._system.no_own_log, *settings.directives],
            # The shell opens the log, since a directive cannot hold every path.
            job_script_prologue=[
                f"exec >{shlex.quote(str(self._log(name)))} 2>&1",
                "export PYTHONSAFEPATH=1",  # Nothing is imported from the current folder.
                *exports,
                *settings.setup,
            ],
        )

    def submit(self, name: str) -> None:
        command = self._job_class.submit_command
        if not shutil.which(command):
            raise InsatError(f"{command} was not found: run this where jobs can be submitted")
        job = self.job(name)
        try:
            asyncio.run(asyncio.wait_for(job.start(), _ANSWER_WITHIN_S))
        except (RuntimeError, ValueError, OSError) as error:
            cause = " ".join(str(error).rpartition("stderr:")[2].split()) or "no answer"
            raise InsatError(f"{command} did not take the workers' job: {cause}") from None
        self.jobs[name] = job

    def cancel(self, names: list[str]) -> None:
        if ids := [self.jobs.pop(name).job_id for name in names]:
            _output([self._job_class.cancel_command, *ids])

    def ended(self) -> set[str]:
        """Our jobs that are neither waiting nor running. None, if the queue does not answer."""
        ours = {
            "ids": ",".join(job.job_id for job in self.jobs.values()),
            "user": getpass.getuser(),
        }
        listed = _output([word.format(**ours) for word in self._system.list_jobs])
        if listed is None:
            return set()
        ids = re.findall(r"^\s*(\d+)", listed, re.MULTILINE)
        return {name for name, job in self.jobs.items() if job.job_id not in ids}

    def last_words(self, name: str) -> str:
        try:
            lines = self._log(name).read_text(errors="replace").splitlines()
        except OSError:
            return f"It left no log: can the nodes write to {self._folder.parent}?"
        return "\n  ".join([f"{self._log(name)} ends:", *lines[-_LOG_LINES_SHOWN:]])


def _import_jobqueue(kind: str) -> ModuleType:
    """Importing it would make Ctrl-C end the process in silence, with exit code 0."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        return import_extra(f"dask_jobqueue.{kind}", "hpc")
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


def _output(command: list[str]) -> str | None:
    # A user's own defaults, such as SQUEUE_PARTITION, could hide our jobs.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, env=environment, timeout=_ANSWER_WITHIN_S
        )
    except (OSError, subprocess.SubprocessError):
        return None
    # That is how SLURM answers for a job that ended some minutes ago.
    is_forgotten = "Invalid job id" in done.stderr
    return done.stdout if done.returncode == 0 or is_forgotten else None
