import pytest

from tests.scheduler.links.plc.servers import ModbusPlc
from tests.scheduler.links.plc.support import Bench


@pytest.fixture
def plc():
    with ModbusPlc() as server:
        yield server


@pytest.fixture
def bench(tmp_path):
    made = []

    def make(server):
        made.append(Bench(tmp_path, server))
        return made[-1]

    yield make
    for one in made:
        one.link.disconnect()
