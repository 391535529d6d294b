"""OPC UA: points as the values of nodes."""

import asyncio
import logging
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.sync import ThreadLoop

from config.plc import OpcUaPoint, OpcUaServer
from config.points import Direction
from scheduler.links.plc.connection import Connection, LinkError, NoAnswerError, PointError, UnreachableError, Values
from scheduler.links.plc.opcua_security import secure

# It would log each failed try, with tracebacks. The link reports each change, once.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)

Result = TypeVar("Result")
_VARIANTS = {
    "bool": ua.VariantType.Boolean,
    "int8": ua.VariantType.SByte,
    "uint8": ua.VariantType.Byte,
    "int16": ua.VariantType.Int16,
    "uint16": ua.VariantType.UInt16,
    "int32": ua.VariantType.Int32,
    "uint32": ua.VariantType.UInt32,
    "int64": ua.VariantType.Int64,
    "uint64": ua.VariantType.UInt64,
    "float32": ua.VariantType.Float,
    "float64": ua.VariantType.Double,
}
# A built-in type's node has the number of its variant.
_TYPES = {ua.NodeId(ua.Int32(variant.value)): name for name, variant in _VARIANTS.items()}
_LIMITS = (
    ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
)
_MOST_NODES = 500
# A PLC has few sessions, and keeps that of a broken connection for this long.
_SESSION_SECONDS = 30


class OpcUaConnection(Connection):
    def __init__(self, server: OpcUaServer) -> None:
        self._server, self._seconds = server, server.timeout.total_seconds()
        # The client keeps its session alive between polls, so its loop must go on running.
        self._loop = ThreadLoop(timeout=None)
        self._loop.daemon = True
        self._client = Client(server.url, timeout=self._seconds, watchdog_intervall=_SESSION_SECONDS / 3)
        self._client.name = self._client.description = "Steadyhub"
        self._client.session_timeout = _SESSION_SECONDS * 1000
        self._namespaces: list[str] = []
        self._most_read = self._most_written = _MOST_NODES
        self._types: dict[str, str] = {}

    def open(self) -> None:
        self._loop.start()
        self._call(secure(self._client, self._server))
        self._call(self._client.connect())
        self._namespaces = self._call(self._client.get_namespace_array())
        self._most_read, self._most_written = map(self._limit, _LIMITS)

    def close(self) -> None:
        if self._loop.is_alive():
            self._loop.post(self._disconnect())
            self._loop.stop()

    def read(self, direction: Direction) -> Iterator[Values]:
        nodes, faults = self._nodes(getattr(self._server, direction))
        yield Values(faults=faults)
        for names in _in_parts(list(nodes), self._most_read):
            part = Values()
            for name, answer in zip(names, self._ask([nodes[name] for name in names]), strict=True):
                try:
                    part.numbers[name] = _number_in(answer)
                except PointError as error:
                    part.faults[name] = str(error)
            yield part

    def type_of(self, point: str) -> str:
        """A server takes no type but the node's own, so the site file's counts only where that is not built in."""
        if point not in self._types:
            spec = self._server.write[point]
            (answer,) = self._ask([self._node(spec)], ua.AttributeIds.DataType)
            if not (found := _TYPES.get(_value_in(answer), spec.type)):
                raise PointError("its data type is not a built-in number, so it needs a `type` in the site file")
            self._types[point] = found
        return self._types[point]

    def write(self, numbers: Mapping[str, float]) -> dict[str, str]:
        faults = {}
        for names in _in_parts(list(numbers), self._most_written):
            nodes = [self._node(self._server.write[name]) for name in names]
            # With no time stamp, which many PLCs refuse to have written.
            values = [ua.DataValue(ua.Variant(numbers[name], _VARIANTS[self.type_of(name)])) for name in names]
            statuses = self._call(self._client.uaclient.write_attributes(nodes, values, ua.AttributeIds.Value))
            for name, status in zip(names, _one_each(statuses, nodes), strict=True):
                if status.value != ua.StatusCodes.Good:  # Even "good, but clamped" is not what was sent.
                    faults[name] = f"the server answered {status.name}"
                    del self._types[name]  # The PLC's program may have been changed.
        return faults

    def _limit(self, node: int) -> int:
        """The most nodes in one request. A server need not state it, and 0 means any number."""
        with suppress(PointError):
            return min(int(_number_in(self._ask([ua.NodeId(ua.Int32(node))])[0])) or _MOST_NODES, _MOST_NODES)
        return _MOST_NODES

    def _nodes(self, points: Mapping[str, OpcUaPoint]) -> tuple[dict[str, ua.NodeId], dict[str, str]]:
        nodes, faults = {}, {}
        for name, point in points.items():
            try:
                nodes[name] = self._node(point)
            except PointError as error:
                faults[name] = str(error)
        return nodes, faults

    def _node(self, point: OpcUaPoint) -> ua.NodeId:
        try:
            node = ua.NodeId.from_string(point.node)
        except ua.UaError:
            raise PointError("its node ID cannot be read") from None
        if not isinstance(node, ua.ExpandedNodeId):
            return node
        if node.NamespaceUri not in self._namespaces:
            raise PointError(f"the server has no namespace {node.NamespaceUri}")
        return ua.NodeId(node.Identifier, ua.Int16(self._namespaces.index(node.NamespaceUri)))

    def _ask(self, nodes: list[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value) -> list[ua.DataValue]:
        return _one_each(self._call(self._client.uaclient.read_attributes(nodes, attribute)), nodes)

    def _call(self, request: Coroutine[Any, Any, Result]) -> Result:
        try:
            return self._loop.post(request)
        except LinkError:
            raise
        except ua.UaStatusCodeError as error:
            raise LinkError(f"the server answered {ua.StatusCode(error.code).name}") from None
        # The client raises plain Exceptions too, around a timeout among others.
        except Exception as error:
            if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
                raise NoAnswerError(self._seconds) from None
            raise UnreachableError(self._server.url, error) from None

    async def _disconnect(self) -> None:
        with suppress(Exception):
            await asyncio.wait_for(self._client.disconnect(), 1)
        self._client.disconnect_socket()
        left = asyncio.all_tasks() - {asyncio.current_task()}
        for task in left:
            task.cancel()
        await asyncio.gather(*left, asyncio.sleep(0), return_exceptions=True)


def _in_parts(names: list[str], most: int) -> Iterator[list[str]]:
    return (names[start : start + most] for start in range(0, len(names), most))


def _one_each(results: list[Result], nodes: Sequence[ua.NodeId]) -> list[Result]:
    if len(results) != len(nodes):
        raise LinkError(f"the server sent {len(results)} results, and was asked for {len(nodes)}")
    return results


def _value_in(answer: ua.DataValue) -> Any:
    # An uncertain value is often the last that a dead sensor gave.
    if answer.StatusCode is not None and not answer.StatusCode.is_good():
        raise PointError(f"its status is {answer.StatusCode.name}")
    return answer.Value.Value if answer.Value else None


def _number_in(answer: ua.DataValue) -> float:
    if not isinstance(value := _value_in(answer), int | float):
        raise PointError("it holds no value" if value is None else f"it holds a {type(value).__name__}, not a number")
    return value
