import pytest

from scheduler.links import session
from tests.scheduler.daemon.harness import MOSQUITTO, SITE, Broker
from tests.scheduler.daemon.rig import Rig


@pytest.fixture
def mosquitto(monkeypatch):
    if not MOSQUITTO:
        pytest.skip("needs the Mosquitto broker")
    monkeypatch.setattr(session, "RETRY_SECONDS", 0.1)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def linked(tmp_path):
    rigs = []

    def link(broker, keys="", daemon_keys="", site=SITE):
        rig = Rig(tmp_path, f"{site}daemon: {{{daemon_keys} mqtt: {{host: 127.0.0.1, port: {broker.port}, {keys}}}}}")
        rigs.append(rig)
        rig.service.watch_site_file()
        return rig.work()

    yield link
    for rig in rigs:
        rig.service.close()
