"""A daemon inside the test's own process, whose clock and workers move only when told to."""

import resource
from contextlib import contextmanager
from datetime import datetime

from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient

from forecasts.feeds.file import version_of
from scheduler.api.access import Access
from scheduler.api.app import create_app
from scheduler.daemon.core import Core
from scheduler.daemon.service import Service
from scheduler.daemon.site_file import read_site
from scheduler.daemon.worker_process import describe
from scheduler.daemon.workers import Answer
from scheduler.store.store import Store
from tests.audited import DAEMONS
from tests.scheduler.daemon.harness import BEARER, SITE, TOKEN

NOON = datetime.fromisoformat("2027-01-15T12:00+01:00").timestamp()


@contextmanager
def exhausted(limit):
    before = resource.getrlimit(limit)
    resource.setrlimit(limit, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(limit, before)


def full_disk():
    """No file of this process can be written to."""
    return exhausted(resource.RLIMIT_FSIZE)


def no_descriptors():
    return exhausted(resource.RLIMIT_NOFILE)


class Rig:
    """Stands in for the clock and the workers. Unless told otherwise, its setpoints are audited when the test ends."""

    def __init__(self, directory, text=SITE, start=NOON, access=None, simulate=None, audited=True):
        self.time, self.tasks, self.state, self.file = start, [], directory / "state", directory / "site.yaml"
        self.jumped = 0
        self.file.write_text(text)
        self.state.mkdir(exist_ok=True)
        site, feeds = read_site(self.file, self.state / "feeds")
        self.store = Store(self.state, writable=True)
        self.daemon = Core(site, feeds, self.store, self, simulate and simulate(site), clock=self)
        self.service = Service(self.daemon, self.file, version_of(self.file))
        self.http = TestClient(create_app(self.service, access or Access(TOKEN)), "http://localhost", headers=BEARER)
        self.service.site_file.begin()
        if audited:
            DAEMONS.append(self.daemon)

    def now(self):
        return self.time

    def offset(self):
        return self.jumped

    def jump(self, minutes):
        self.jumped += 60 * minutes
        return self.later(minutes)

    def submit(self, lane, task):
        self.tasks.append((lane, task))

    def close(self):
        self.tasks.clear()

    def work(self, fail=(), hold=()):
        """Runs what is due, except that lanes in `fail` get an error and those in `hold` no answer."""
        self.daemon.tick()
        while waiting := [entry for entry in self.tasks if entry[0] not in hold]:
            lane, task = waiting[0]
            self.tasks = [entry for entry in self.tasks if entry is not waiting[0]]
            try:
                answer = (
                    Answer(None, "The worker died", 0.1)
                    if lane in fail
                    else Answer(task.function(task.argument), None, 0.1)
                )
            except Exception as error:
                answer = Answer(None, describe(error, task.expected), 0.1)
            task.done(answer)
        return self

    def later(self, minutes, **options):
        self.time += 60 * minutes
        return self.work(**options)

    def edit(self, text):
        self.file.write_text(text)
        for _ in range(2):
            self.service.watch_site_file()

    def get(self, path):
        return self.http.get(f"/api/v1/{path}").raise_for_status().json()

    def post(self, path, **body):
        return self.http.post(f"/api/v1/{path}", json=body)

    def kw(self, device, bus):
        return round(self.get("setpoints")["devices"][device][bus], 3)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return next((one.value for one in samples if (one.name, one.labels) == (f"steadyhub_{name}", labels)), None)
