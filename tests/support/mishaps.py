"""Kills and outages at an exact moment, for jobs whose one worker is a thread of this process.

A moment is a count of the files that the job has put in place or removed. To its store, a killed
job is one whose every later change fails. That takes no new process, so hundreds can be tried.
"""

import contextlib
import errno
import itertools
import os

import dask
import pytest
from distributed import Client

from insat_sst_dask.clusters.local import DASK_SETTINGS
from tests.support.running import wait_for

MISHAPS = ("kill", "store outage", "source outage")
_CHANGES = ("replace", "unlink", "remove", "rmdir")
_CHANGES_LOST_IN_AN_OUTAGE = 3


@contextlib.contextmanager
def thread_client():
    with (
        dask.config.set(DASK_SETTINGS),
        Client(
            processes=False,
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            scheduler_kwargs={"dashboard": False},
            dashboard_address="127.0.0.1:0",
            set_as_default=False,
        ) as client,
    ):
        yield client


@contextlib.contextmanager
def mishap(kind, moment, mount, client):
    """`mount` is the folder that a source outage takes away."""
    clock, away = itertools.count(), mount.with_name("unmounted")

    def watched(change):
        def attempt(path, *arguments, **options):
            if not (options or os.path.lexists(path)):
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
            since = next(clock) - moment
            if kind == "source outage" and since == 0:
                mount.rename(away)
            if kind == "store outage" and 0 <= since < _CHANGES_LOST_IN_AN_OUTAGE:
                raise OSError(errno.ENOTCONN, os.strerror(errno.ENOTCONN))
            if kind == "kill" and since >= 0:
                raise OSError(errno.EIO, "killed")
            return change(path, *arguments, **options)

        return attempt

    (worker,) = client.cluster.workers.values()
    with pytest.MonkeyPatch.context() as patch:
        for name in _CHANGES:
            patch.setattr(os, name, watched(getattr(os, name)))
        try:
            yield
        finally:
            wait_for(lambda: not (client.cluster.scheduler.tasks or worker.state.executing))
            if away.exists():
                away.rename(mount)
