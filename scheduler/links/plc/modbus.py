"""Modbus TCP: points as blocks of registers and coils."""

import logging
import socket
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, cast

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException, ModbusIOException
from pymodbus.pdu import ModbusPDU

from config.plc import BIT_TABLES, ModbusPoint, ModbusServer, Table
from config.points import Direction
from scheduler.links.plc.connection import Connection, LinkError, NoAnswerError, PointError, UnreachableError, Values

# It would log each failed try. The link reports each change, once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

Block = dict[str, ModbusPoint]
"""Points of one table, by rising address and with no gap between them."""

# What one request may hold, by the Modbus application protocol.
_MOST_READ: dict[Table, int] = {"holding": 125, "input": 125, "coil": 2000, "discrete_input": 2000}
_MOST_WRITTEN: dict[Table, int] = {"holding": 123, "coil": 1968}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "server device failure",
    5: "acknowledge",
    6: "server device busy",
    8: "memory parity error",
    10: "gateway path unavailable",
    11: "gateway target device failed to respond",
}
_OF_ANY_ADDRESS = (1, 6)
_OF_A_GATEWAY = (10, 11)


class _RefusalError(PointError):
    def __init__(self, code: int) -> None:
        super().__init__(f"the server answered with exception {code} ({_EXCEPTIONS.get(code, 'not a standard one')})")
        self.may_be_one_point = code not in _OF_ANY_ADDRESS


def blocks_of(points: Mapping[str, ModbusPoint], most: Mapping[Table, int]) -> list[Block]:
    """Joins neighbours only, as a server may refuse any address that is not mapped. No point is split."""
    blocks: list[Block] = []
    first = last = None
    for name, point in sorted(points.items(), key=lambda entry: (entry[1].table, entry[1].address)):
        is_next = last is not None and last.table == point.table and point.address <= last.end
        if first is None or not is_next or point.end - first.address > most[point.table]:
            blocks.append({})
            first = point
        blocks[-1][name] = last = point
    return blocks


class ModbusConnection(Connection):
    def __init__(self, server: ModbusServer) -> None:
        self._server, self._seconds = server, server.timeout.total_seconds()
        self._client = ModbusTcpClient(server.host, port=server.port, timeout=self._seconds, retries=0)

    def open(self) -> None:
        # The client's own `connect` does not say why it failed.
        try:
            self._client.socket = socket.create_connection((self._server.host, self._server.port), self._seconds)
        except (OSError, UnicodeError) as error:
            raise UnreachableError(f"{self._server.host}:{self._server.port}", error) from None

    def close(self) -> None:
        self._client.close()

    def read(self, direction: Direction) -> Iterator[Values]:
        for block in blocks_of(getattr(self._server, direction), _MOST_READ):
            yield from _narrowing(self._read_block, block)

    def type_of(self, point: str) -> str:
        return self._server.write[point].type or "bool"

    def write(self, numbers: Mapping[str, float]) -> dict[str, str]:
        written = Values()
        for block in blocks_of({name: self._server.write[name] for name in numbers}, _MOST_WRITTEN):
            for part in _narrowing(lambda some: self._write_block(some, numbers), block):
                written.add(part)
        return written.faults

    def _read_block(self, block: Block) -> dict[str, float]:
        client, (first, *_), (*_, last) = self._client, block.values(), block.values()
        request = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete_input": client.read_discrete_inputs,
        }[first.table]
        count = last.end - first.address
        answer = self._ask(request, first.address, count=count)
        cells = answer.bits[:count] if first.table in BIT_TABLES else answer.registers
        if len(cells) != count:
            raise PointError(f"the server sent {len(cells)} values, and was asked for {count}")
        return {name: self._decode(one, cells[one.address - first.address :]) for name, one in block.items()}

    def _write_block(self, block: Block, numbers: Mapping[str, float]) -> dict[str, float]:
        first = next(iter(block.values()))
        cells = [cell for name, point in block.items() for cell in self._encode(point, numbers[name])]
        if first.table == "holding":
            self._ask(self._client.write_registers, first.address, cells)
        elif len(cells) > 1:
            self._ask(self._client.write_coils, first.address, list(map(bool, cells)))
        else:
            self._ask(self._client.write_coil, first.address, bool(cells[0]))
        return {name: numbers[name] for name in block}

    def _ask(self, request: Callable[..., ModbusPDU], *arguments: Any, **keys: Any) -> ModbusPDU:
        try:
            answer = request(*arguments, **keys, device_id=self._server.unit)
        except (ConnectionException, OSError):
            raise LinkError("the server closed the connection") from None
        except ModbusException as error:
            if isinstance(error, ModbusIOException) and "no response" in str(error).lower():
                raise NoAnswerError(self._seconds) from None
            raise LinkError(f"the server's answer cannot be read: {error}") from None
        if answer.isError():
            refusal = _RefusalError(answer.exception_code)
            raise LinkError(str(refusal)) if answer.exception_code in _OF_A_GATEWAY else refusal
        return answer

    def _decode(self, point: ModbusPoint, cells: Sequence[int]) -> float:
        if point.is_bit:
            return bool(cells[0] if point.bit is None else cells[0] >> point.bit & 1)
        return cast(float, self._client.convert_from_registers(list(cells[: point.width]), *self._layout(point)))

    def _encode(self, point: ModbusPoint, number: float) -> list[int]:
        return [int(number)] if point.is_bit else self._client.convert_to_registers(number, *self._layout(point))

    def _layout(self, point: ModbusPoint) -> tuple[ModbusTcpClient.DATATYPE, Literal["big", "little"]]:
        is_high_first = (point.word_order or self._server.word_order) == "high_first"
        return self._client.DATATYPE[str(point.type).upper()], "big" if is_high_first else "little"


def _narrowing(request: Callable[[Block], dict[str, float]], block: Block) -> Iterator[Values]:
    """Makes a request. A refused block is asked for in halves, so that one bad point costs no other."""
    try:
        yield Values(request(block))
    except PointError as error:
        if len(block) > 1 and isinstance(error, _RefusalError) and error.may_be_one_point:
            points, half = list(block.items()), len(block) // 2
            yield from _narrowing(request, dict(points[:half]))
            yield from _narrowing(request, dict(points[half:]))
        else:
            yield Values(faults=dict.fromkeys(block, str(error)))
