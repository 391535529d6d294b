"""Imported IEEE systems against pandapower's own power flow."""

import numpy as np
import pytest

from config.importers import read_case
from config.importers.entries import Choices, entries_of
from config.network import Line
from tests.models.hand import solve
from tests.support import make_conditions, make_site

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture
def pandapower(monkeypatch):
    """pandapower 3.1 solves under pandas 3, but cannot copy the results to its tables. They are read before that."""
    module = pytest.importorskip("pandapower")
    monkeypatch.setattr("pandapower.powerflow._extract_results", lambda net, solved: None)
    return module


def imported(source, flow="dc"):
    entries = entries_of(read_case(source), Choices(flow))
    return make_site(entries.devices, entries.buses)


def test_dc_flows_equal_pandapowers_on_the_24_bus_system(pandapower):
    from pandapower.networks import case24_ieee_rts
    from pandapower.pypower.idx_brch import PF

    site, net = imported("pandapower:case24_ieee_rts"), case24_ieee_rts()
    schedule = solve(site, make_conditions(1))
    assert schedule.shed_kwh == 0
    net.gen["p_mw"] = net.sgen["p_mw"] = 0.0
    for name, flows in schedule.dispatch.items():
        if name.startswith("generator"):
            [(bus, kw)] = flows.items()
            pandapower.create_sgen(net, int(bus.removeprefix("bus_")) - 1, kw[0] / 1000)
    pandapower.rundcpp(net, numba=False)
    ours = [schedule.dispatch[name][line.end][0] for name, line in site.devices_of(Line).items()]
    assert len(ours) == 38
    np.testing.assert_allclose(ours, 1000 * net._ppc["branch"][:, PF].real, atol=0.01)


def test_lindistflow_voltages_are_within_one_percent_of_the_ac_solution_on_the_33_bus_feeder(pandapower):
    from pandapower.networks import case33bw
    from pandapower.pypower.idx_bus import VM

    schedule, net = solve(imported("pandapower:case33bw", "lindistflow"), make_conditions(1)), case33bw()
    pandapower.runpp(net, numba=False)
    exact = net._ppc["bus"][:, VM]
    assert schedule.shed_kwh == 0
    assert exact.min() == pytest.approx(0.9131, abs=1e-4)
    ours = [schedule.details[f"bus_{bus}"]["voltage_pu"][0] for bus in range(33)]
    np.testing.assert_allclose(ours, exact, rtol=0.01)
