"""A real Dask scheduler with two worker processes, on loopback only."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from tests.support import ROOT

PATIENCE_SECONDS = 180


def wait_until(condition):
    limit = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < limit, "gave up waiting"
        time.sleep(0.02)
    return result


@contextmanager
def dask_cluster(folder):
    """Yields the scheduler's address and the workers' processes."""
    pytest.importorskip("distributed", reason="needs the cluster extra")
    processes, contact = [], folder / "scheduler.json"
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def start(module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *loopback, *map(str, arguments)]
        processes.append(subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        start("dask_scheduler", "--port", 0, "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("dask_worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
