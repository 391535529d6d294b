"""Finds a server's protocol. Its library is an extra, and is imported only for a site that uses it."""

from importlib.util import find_spec

from config.errors import BadValueError
from config.plc import ModbusServer, OpcUaServer, Server
from scheduler.links.plc.connection import Connection

_LIBRARIES = {"modbus": "pymodbus", "opcua": "asyncua"}


def require_library(protocol: str) -> None:
    if find_spec(library := _LIBRARIES[protocol]) is None:
        raise BadValueError(f"needs {library}, which is not installed", f"Run: pip install 'steadyhub[{protocol}]'")


def connection_to(server: Server) -> Connection:
    """A connection that is not yet open."""
    if isinstance(server, ModbusServer):
        from scheduler.links.plc.modbus import ModbusConnection

        return ModbusConnection(server)
    assert isinstance(server, OpcUaServer)
    from scheduler.links.plc.opcua import OpcUaConnection

    return OpcUaConnection(server)
