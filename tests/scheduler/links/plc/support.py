"""A site with a device of each kind that has points, and a link whose polls the test makes itself."""

from dataclasses import replace

from config.loader import load_site
from scheduler.links.plc.link import PlcLink
from scheduler.operation.setpoints import Setpoints
from tests.scheduler.daemon.harness import SITE

PLANT = SITE.replace("co2_kg_per_kwh: 0.5}", "co2_kg_per_kwh: 0.5, peak_charge: {price_per_kw: 1}}").replace(
    "feeds:",
    """\
  chp: {type: converter, input: gas, outputs: {power: 0.4}, capacity_kw: 100, commitment: {min_load: 0.5}}
  pv: {type: renewable, bus: power, available_kw: 30}
  station: {type: swap_station, bus: power, initial_batteries: [1, 1, 1], band_time: 1h, chargers: 1, charge_kw: 5,
    discharge_kw: 5, swaps_per_hour: 0, missed_swap_price: 50}
feeds:""",
)
SETPOINTS = Setpoints(
    time=0,
    valid_until=300,
    devices={
        "grid": {"power": 70000.0},
        "battery": {"power": -12.34},
        "boiler": {"gas": -100.0, "heat": 80.0},
        "chp": {"gas": -156.25, "power": 62.5},
        "pv": {"power": 20.0},
    },
    on={"chp": True},
    curtailed=("pv",),
    surplus={},
    source="real_time",
    caps={"pv": 25.0},
)


def server_text(protocol, keys, read=(), write=(), name="plc"):
    """One server, as it stands under `daemon`. Points are lines such as `soc.battery: {address: 1, type: uint16}`."""
    lines = [f"  {protocol}:", f"    {name}:", *(f"      {key}" for key in keys)]
    for direction, points in (("read", read), ("write", write)):
        lines += [f"      {direction}:", *(f"        {point}" for point in points)] if points else []
    return "\n".join(lines) + "\n"


def modbus(port, *keys, **points):
    return server_text("modbus", ["host: 127.0.0.1", f"port: {port}", *keys], **points)


def opcua(port, *keys, **points):
    return server_text("opcua", [f"url: opc.tcp://127.0.0.1:{port}", *keys], **points)


def write_site(folder, *servers):
    (path := folder / "site.yaml").write_text("".join([PLANT, "daemon:\n", *servers]))
    return path


class Bench:
    """Stands in for the daemon, with setpoints that the test chooses."""

    def __init__(self, folder, server):
        self.site = load_site(write_site(folder, server))
        self.is_healthy, self.given, self.polls = True, SETPOINTS, []
        self.link = PlcLink("plc", *self.site.daemon.servers.values(), self)

    def setpoints(self):
        return self.given

    def take(self, poll):
        self.polls.append(poll)

    def order(self, device, kw):
        self.given = replace(SETPOINTS, devices=SETPOINTS.devices | {device: {"power": kw}})
        return self

    def poll(self):
        self.link.poll()
        return self.link.health

    @property
    def measured(self):
        return self.polls[-1].measurement.model_dump(exclude_defaults=True)
