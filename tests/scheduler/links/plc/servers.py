"""Real Modbus and OPC UA servers on loopback, for tests and benchmarks, and a wire that can stall or be cut."""

import asyncio
import socket
import socketserver
import threading
from contextlib import suppress

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.sync import ThreadLoop
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.scheduler.daemon.harness import free_port

WRITES = (5, 6, 15, 16)
PASSWORD = "made-up-pass-91c2"
NAMESPACE = "urn:made-up:plant"


def _started_loop():
    loop = ThreadLoop()
    loop.daemon = True
    loop.start()
    return loop


class ModbusPlc:
    """Unit 1, with 400 cells in each table. Tests set what is read, and look at what was written."""

    def __init__(self):
        self.port, self._loop, self._server = free_port(), _started_loop(), None
        self.holding, self.inputs = {}, {}
        self.requests = []
        """The function code, address and count of each."""
        self.refused, self.ignored = set(), set()
        """Registers for which it answers with an exception, and for which it does not answer."""
        self.exception = ExcCodes.ILLEGAL_ADDRESS

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.stop()

    def start(self):
        self._loop.post(self._serve())

    def stop(self):
        self._loop.post(self._shut_down())

    @property
    def writes(self):
        return [request for request in self.requests if request[0] in WRITES]

    async def _serve(self):
        coils, discrete = ([SimData(0, values=[one == 7 for one in range(400)], datatype=DataType.BITS)] for _ in "cd")
        holding, inputs = ([SimData(0, count=400, datatype=DataType.REGISTERS)] for _ in "hi")
        device = SimDevice(1, (coils, discrete, holding, inputs), action=self._on_access)
        self._server = ModbusTcpServer(device, address=("127.0.0.1", self.port))
        await self._server.serve_forever(background=True)

    async def _shut_down(self):
        await self._server.shutdown()
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        await asyncio.sleep(0)

    async def _on_access(self, function, start, address, count, registers, values):
        self.requests.append((function, address, count))
        addresses = range(address, address + count)
        if self.ignored.intersection(addresses):
            await asyncio.Event().wait()
        if self.refused.intersection(addresses):
            return self.exception
        if function in (6, 16) and values:
            self.holding |= zip(addresses, values, strict=True)
        elif function in (3, 4):
            table = self.holding if function == 3 else self.inputs
            registers[address - start : address - start + count] = [table.get(at, 0) for at in addresses]
        return None


class OpcUaPlc:
    """Lets anyone read. Only `operator` may sign in by name."""

    def __init__(self, certificate, key, policies):
        self.port, self._loop = free_port(), _started_loop()
        self.sessions = []
        """The user and the client's certificate of each."""
        self._nodes = {}
        self._loop.post(self._serve(certificate, key, policies))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._loop.post(self._server.stop())
        self._loop.stop()

    def get_user(self, _server, username=None, password=None, certificate=None):
        self.sessions.append((username, certificate))
        return User(UserRole.User) if username is None or (username, password) == ("operator", PASSWORD) else None

    def set(self, name, value, kind, status="Good", writable=True):
        """Gives the node `ns=2;s=NAME` a value, and makes it if need be."""
        self._loop.post(self._set(name, ua.Variant(value, ua.VariantType[kind]), status, writable))

    def get(self, name):
        return self._loop.post(self._nodes[name].read_value())

    def limit(self, nodes):
        """States how many nodes one read may hold, and refuses more."""
        self._most = nodes
        node = self._server.get_node(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
        self._loop.post(node.write_value(ua.Variant(nodes, ua.VariantType.UInt32)))

    async def _serve(self, certificate, key, policies):
        self._server = server = Server(user_manager=self)
        await server.init()
        await server.load_certificate(certificate)
        await server.load_private_key(key)
        server.set_endpoint(f"opc.tcp://127.0.0.1:{self.port}")
        server.set_security_policy([ua.SecurityPolicyType[name] for name in policies])
        assert await server.register_namespace(NAMESPACE) == 2
        service, self._most = server.iserver.attribute_service, 0
        read = service.read

        def limited(parameters):
            if 0 < self._most < len(parameters.NodesToRead):
                raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyOperations)
            return read(parameters)

        service.read = limited
        await server.start()

    async def _set(self, name, variant, status, writable):
        if name not in self._nodes:
            self._nodes[name] = await self._server.nodes.objects.add_variable(ua.NodeId(name, 2), name, variant)
        await self._nodes[name].set_writable(writable)
        await self._nodes[name].write_value(ua.DataValue(variant, ua.StatusCode(getattr(ua.StatusCodes, status))))


class Wire(socketserver.ThreadingTCPServer):
    """Passes bytes to a server and back, unless it `is_stalled`."""

    daemon_threads = True

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Passage)
        self.target, self.port, self.is_stalled = target, self.server_address[1], False
        self.passed, self.swallowed, self.ends = bytearray(), 0, []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.cut()

    def cut(self):
        """Ends the connections that are open."""
        while self.ends:
            with suppress(OSError):
                self.ends.pop().shutdown(socket.SHUT_RDWR)


class _Passage(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as target:
            self.server.ends.append(self.request)
            threading.Thread(target=self._copy, args=(target, self.request), daemon=True).start()
            self._copy(self.request, target)

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if self.server.is_stalled:
                    self.server.swallowed += 1
                else:
                    self.server.passed += data
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)
