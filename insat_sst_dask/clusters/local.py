"""A cluster of processes on this machine."""

import contextlib
import logging
import socket
import sys
import tempfile
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from typing import Any

import dask
import psutil
from distributed import LocalCluster, Nanny, Security
from distributed.core import Status

from insat_sst_dask.clusters import processes
from insat_sst_dask.core.errors import InsatError, import_extra

# Dask runs any code that it is sent, so nothing listens beyond this machine unless asked to.
LOOPBACK = "127.0.0.1"
_USUAL_DASHBOARD_PORT = 8787
DASK_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    # The scheduler would keep its last 1,000 messages to each worker, and each holds a day's task.
    "distributed.admin.low-level-log-length": 5,
    # A paused worker of one thread has nothing to free, and would wait for ever.
    "distributed.worker.memory.pause": False,
    "distributed.worker.http.routes": [],
}
log = logging.getLogger(__name__)


class _Nanny(Nanny):
    async def instantiate(self) -> Status:
        processes.shield_children_from_ctrl_c()
        return await super().instantiate()

    async def _on_worker_exit(self, exitcode: int) -> None:
        if processes.halted.is_set():
            self.close_gracefully()
        elif self.status == Status.running:
            log.info("a worker died, perhaps for want of memory: another takes over its work")
        await super()._on_worker_exit(exitcode)

    def end(self) -> None:
        """At once and for good. Asked politely, a worker first finishes its day."""
        if self.status == Status.running and self.pid:
            self.close_gracefully()
            with contextlib.suppress(psutil.Error):
                psutil.Process(self.pid).kill()


def throwaway_keys() -> Security:
    import_extra("cryptography", "hpc")
    keys: Security = Security.temporary()
    return keys


def _dashboard_port() -> int:
    """Dask's usual port, for which users keep a tunnel. If that is taken, 0 asks for any."""
    try:
        with socket.create_server((LOOPBACK, _USUAL_DASHBOARD_PORT)):
            return _USUAL_DASHBOARD_PORT
    except OSError:
        return 0


@contextlib.contextmanager
def local_cluster(
    workers: int, *, dashboard: bool = False, **options: Any
) -> Iterator[LocalCluster]:
    """Processes of one thread each, since h5py holds one lock for a whole process."""
    if dashboard:
        import_extra("bokeh", "dashboard")
    settings = DASK_SETTINGS | {
        "distributed.scheduler.http.routes": ["distributed.http.statics"] if dashboard else [],
        "distributed.worker.multiprocessing-method": processes.start_method(),
    }
    with (
        tempfile.TemporaryDirectory(prefix="insat-sst-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(settings),
        _script_hidden(),
    ):
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                worker_class=_Nanny,
                local_directory=scratch,
                dashboard_address=f"{LOOPBACK}:{_dashboard_port() if dashboard else 0}",
                scheduler_kwargs={"dashboard": dashboard},
                silence_logs=logging.CRITICAL,
                **({} if "interface" in options else {"host": LOOPBACK}),
                **options,
            )
        except RuntimeError as error:
            raise InsatError(f"dask did not start: {error.__cause__ or error}") from None
        is_done = False
        try:
            if dashboard:
                port = cluster.scheduler_info["services"]["dashboard"]
                log.info("dashboard: http://%s:%d/status", LOOPBACK, port)
            yield cluster
            is_done = True
        finally:
            # Killing is quicker, but in a user's own process Python then warns of a leaked lock.
            if not is_done or processes.start_method() != "spawn":
                # It would log a traceback for each worker ended here, once the silence is lifted.
                logging.getLogger("distributed.batched").setLevel(logging.WARNING)
                for nanny in list(cluster.workers.values()):
                    nanny.end()
            if not processes.halted.is_set():
                cluster.close()


@contextlib.contextmanager
def _script_hidden() -> Iterator[None]:
    """Workers need nothing from the user's script, and would run it again if it had no guard."""
    script = sys.modules["__main__"]
    spec, script.__spec__ = getattr(script, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        script.__spec__ = spec
