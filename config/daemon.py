"""The `daemon` section, for `steadyhub run`: the broker, PLCs, host names, deadlines, retention and recalibration."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from config.errors import BadValueError
from config.fields import Duration, Fraction, Host, Section, SitePath, VariableName
from config.plc import ModbusServer, OpcUaServer, Server


def _plain_topic(topic: str) -> str:
    if not topic.strip("/") or topic.startswith("$") or not topic.isprintable() or set(topic) & set("+#"):
        raise ValueError("expected a topic with no wildcard (+ or #) and no leading $, such as plant/steadyhub")
    return topic.rstrip("/")


def _host_name(text: str) -> str:
    """A host name as a browser writes it in the Host header, less the port."""
    with suppress(UnicodeError):
        if match := re.fullmatch(r"([\w-]+(?:\.[\w-]+)*)\.?(?::\d+)?", text.strip().encode("idna").decode()):
            return match[1].lower()
    raise BadValueError("expected a host name", "Write one such as hub.example.org, with no scheme, path or wildcard.")


class Tls(Section):
    ca_file: SitePath | None = None
    """Default: the system's authorities."""
    cert_file: SitePath | None = None
    """A client certificate, where the broker asks for one."""
    key_file: SitePath | None = None

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")
        return self


class Mqtt(Section):
    host: Host
    port: int | None = Field(None, ge=1, le=65535)
    """Default: 1883, or 8883 with `tls`."""
    prefix: Annotated[str, Field(max_length=200), AfterValidator(_plain_topic)] = "steadyhub"
    username: str | None = None
    password_env: VariableName = "STEADYHUB_MQTT_PASSWORD"
    """The environment variable that holds the password."""
    tls: Tls | None = None
    """`{}` turns TLS on with the system's authorities."""
    in_simulation: bool = False
    """Connect under --simulate too. Off, so that a simulation cannot drive the real plant."""


class Retention(Section):
    runs: Duration = timedelta(days=30)
    """How long a run keeps its inputs and result, and so can be replayed."""
    history: Duration = timedelta(days=400)
    """How long measurements, planned values, events and each run's summary are kept."""


class Recalibrate(Section):
    every: Duration = timedelta(days=7)
    window: Duration = timedelta(days=90)
    """How much of the stored history is fitted."""
    coverage: Annotated[Fraction, Field(ge=0.5, lt=1)] = 0.9


class Deadlines(Section):
    """Time limits after which a worker is killed and the run falls back. The solver stops at two thirds of each."""

    intraday: Duration = timedelta(seconds=90)
    real_time: Duration = timedelta(seconds=30)


class Daemon(Section):
    shadow: bool = False
    """Compute and store everything, but hand no setpoint to the plant."""
    allowed_hosts: tuple[Annotated[str, AfterValidator(_host_name)], ...] = ()
    """The names under which a loopback listener is read with no token, besides localhost and IP addresses."""
    mqtt: Mqtt | None = None
    modbus: dict[str, ModbusServer] = Field(default_factory=dict)
    """Modbus TCP servers, each under a name of your choice."""
    opcua: dict[str, OpcUaServer] = Field(default_factory=dict)
    """OPC UA servers, each under a name of your choice."""
    deadlines: Deadlines = Deadlines()
    retention: Retention = Retention()
    recalibrate: Recalibrate | None = None
    """Refit `uncertainty.series` from the daemon's own history."""

    @property
    def servers(self) -> dict[tuple[str, str], Server]:
        """All Modbus and OPC UA servers, by protocol and name."""
        by_protocol: dict[str, Mapping[str, Server]] = {"modbus": self.modbus, "opcua": self.opcua}
        return {(protocol, name): one for protocol, servers in by_protocol.items() for name, one in servers.items()}
