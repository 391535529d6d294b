"""The servers under `daemon.modbus` and `daemon.opcua`, and their points."""

import re
from abc import abstractmethod
from collections.abc import Hashable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from config.errors import BadValueError
from config.fields import Duration, Host, NonNegative, Section, SitePath, VariableName
from config.points import Direction

NumberType = Literal["bool", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
Table = Literal["holding", "input", "coil", "discrete_input"]
WordOrder = Literal["high_first", "low_first"]

BIT_TABLES = ("coil", "discrete_input")
_ADDRESSES = 65536
_NODE_ID = re.compile(
    r"(?:ns=(\d{1,5});|nsu=[^;]+;)?(?:i=(\d{1,10})|s=.+|g=[-0-9a-fA-F]{36}|b=[A-Za-z0-9+/]+=*)", re.ASCII
)


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise BadValueError("must not be zero", "A value is the register times `scale`: 0.1 for tenths of a kW.")
    return scale


def _node_id(text: str) -> str:
    if not (match := _NODE_ID.fullmatch(text)) or int(match[1] or 0) >= 2**16 or int(match[2] or 0) >= 2**32:
        raise BadValueError("expected a node ID", 'Write one such as "ns=2;s=Battery.Soc" or "ns=2;i=1001".')
    return text


def _endpoint(url: str) -> str:
    """The URL with its port, which OPC UA lets one leave out."""
    if "@" in url:
        raise BadValueError("must hold no user or password", "Use `username` and `password_env`.")
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0:
            return url if parts.port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:4840").geturl()
    raise BadValueError("expected an endpoint", "Write one such as opc.tcp://10.0.0.5:4840.")


class Point(Section):
    type: NumberType | None = None
    scale: Annotated[float, AfterValidator(_not_zero)] = 1
    """A value is the server's number times this. A negative scale turns the sign."""
    uncapped_kw: NonNegative | None = None
    """For a `cap`: what is written while there is none. Default: the most that the point can hold."""

    @property
    @abstractmethod
    def place(self) -> str:
        """Where it lies on its server, in words."""

    @property
    @abstractmethod
    def cells(self) -> list[Hashable]:
        """The smallest parts of the server's memory that it takes up."""

    @property
    def is_bit(self) -> bool:
        return self.type == "bool"

    @property
    def read_only(self) -> str | None:
        """What it is, if that cannot be written."""
        return None


class ModbusPoint(Point):
    address: int = Field(ge=0, lt=_ADDRESSES)
    """Counted from 0: holding register 40001 has the address 0."""
    table: Table = "holding"
    bit: int | None = Field(None, ge=0, le=15)
    """Reads one bit of a register, counted from 0 for the lowest."""
    word_order: WordOrder | None = None
    """Default: the server's."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.table in BIT_TABLES and (self.type not in (None, "bool") or self.bit is not None):
            raise BadValueError(f"{self.place} is a single bit", "Leave `type` and `bit` out.")
        if self.bit is not None and self.width > 1:
            raise BadValueError("`bit` counts within one register", "Give that register's address, and no `type`.")
        if self.type is None and not self.is_bit:
            raise BadValueError("`type` is missing", "Add one such as uint16, int16, uint32, int32 or float32.")
        if self.end > _ADDRESSES:
            raise ValueError(f"a {self.type} at {self.address} would pass the last address, {_ADDRESSES - 1}")
        return self

    @property
    def width(self) -> int:
        """In registers, or for a coil or a discrete input in bits."""
        return 1 if self.type is None or self.type == "bool" else int(self.type[-2:]) // 16

    @property
    def end(self) -> int:
        return self.address + self.width

    @property
    def place(self) -> str:
        span = f"{self.address}-{self.end - 1}" if self.width > 1 else self.address
        return f"{self.table.replace('_', ' ')} {span}" + ("" if self.bit is None else f" bit {self.bit}")

    @property
    def cells(self) -> list[Hashable]:
        bits = range(16) if self.bit is None else [self.bit]
        return [(self.table, address, bit) for address in range(self.address, self.end) for bit in bits]

    @property
    def is_bit(self) -> bool:
        return super().is_bit or self.table in BIT_TABLES or self.bit is not None

    @property
    def read_only(self) -> str | None:
        if self.bit is not None:
            return "one bit of a register"
        return {"input": "an input register", "discrete_input": "a discrete input"}.get(self.table)


class OpcUaPoint(Point):
    node: Annotated[str, AfterValidator(_node_id)]
    """Such as ns=2;s=Battery.Soc, or with the namespace's URI: nsu=urn:plant;i=1001."""

    @property
    def place(self) -> str:
        return self.node

    @property
    def cells(self) -> list[Hashable]:
        return [self.node]


class Server(Section):
    """What Modbus and OPC UA servers share."""

    every: Duration = timedelta(seconds=1)
    """How often all points are read and written. New setpoints do not wait for it."""
    timeout: Duration = timedelta(seconds=3)
    """For a connection, and for each answer."""
    in_simulation: bool = False
    """Connect under --simulate too. Off, so that a simulation cannot drive the real plant."""
    read: Mapping[str, Point]
    write: Mapping[str, Point]

    @property
    @abstractmethod
    def address(self) -> str:
        """Tells it from every other server."""

    @property
    def points(self) -> dict[Direction, Mapping[str, Point]]:
        return {"read": self.read, "write": self.write}


class ModbusServer(Server):
    host: Host
    port: int = Field(502, ge=1, le=65535)
    unit: int = Field(1, ge=0, le=255)
    word_order: WordOrder = "high_first"
    """Of numbers that take several registers."""
    read: dict[str, ModbusPoint] = Field(default_factory=dict)
    """Fields of a measurement, such as soc.battery or series.load_kw."""
    write: dict[str, ModbusPoint] = Field(default_factory=dict)
    """kw.DEVICE, on.UNIT, curtailed.RENEWABLE, cap.RENEWABLE and heartbeat."""

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port} unit {self.unit}"


class OpcUaSecurity(Section):
    policy: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] = "Basic256Sha256"
    mode: Literal["sign", "sign_and_encrypt"] = "sign_and_encrypt"
    cert_file: SitePath
    """The daemon's own certificate, which the server must trust."""
    key_file: SitePath
    server_cert_file: SitePath
    """The server's certificate. One that shows any other is refused."""


class OpcUaServer(Server):
    url: Annotated[str, AfterValidator(_endpoint)]
    username: str | None = None
    password_env: VariableName = "STEADYHUB_OPCUA_PASSWORD"
    """The environment variable that holds the password."""
    security: OpcUaSecurity | None = None
    """Default: messages are neither signed nor encrypted."""
    read: dict[str, OpcUaPoint] = Field(default_factory=dict)
    """Fields of a measurement, such as soc.battery or series.load_kw."""
    write: dict[str, OpcUaPoint] = Field(default_factory=dict)
    """kw.DEVICE, on.UNIT, curtailed.RENEWABLE, cap.RENEWABLE and heartbeat."""

    @property
    def address(self) -> str:
        return self.url
