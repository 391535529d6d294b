"""A link to one PLC: a thread that writes setpoints and a heartbeat, reads the plant, and reconnects."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Protocol

from config.plc import Server
from config.points import HEARTBEAT, PointName
from config.site import Site
from scheduler.links.plc.connection import Connection, LinkError, NoAnswerError, PointError, Values
from scheduler.links.plc.health import LinkHealth
from scheduler.links.plc.outputs import fit, next_beat, setpoint_of
from scheduler.links.plc.protocols import connection_to
from scheduler.links.plc.readings import Poll, poll_of
from scheduler.operation.setpoints import Setpoints

log = logging.getLogger(__name__)

RETRY_SECONDS = 2


class Scheduler(Protocol):
    """What a link needs of the daemon. Its own thread makes every call."""

    @property
    def site(self) -> Site: ...

    @property
    def is_healthy(self) -> bool: ...

    def setpoints(self) -> Setpoints | None:
        """Those that the plant should follow now: none in shadow mode, or while no schedule covers the present."""

    def take(self, poll: Poll) -> None: ...


class PlcLink:
    """Only its own thread waits for the server. Others may read `health`, and call `wake` and `close`."""

    def __init__(self, name: str, server: Server, scheduler: Scheduler) -> None:
        self.name, self.server, self._scheduler = name, server, scheduler
        self.health = LinkHealth()
        self.has_tried = threading.Event()
        """Set once the first poll has ended, well or badly."""
        self._connection: Connection | None = None
        self._outputs = {text: PointName.parse(text, "write") for text in server.write if text != HEARTBEAT}
        self._beat, self._is_closed = 0, False
        self._halves = self._write, self._read
        self._unwritten: dict[str, str] = {}
        self._unread: dict[str, str] = {}
        self._woken = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Has the setpoints written now, and not at the next poll."""
        self._woken.set()

    def close(self) -> None:
        self._is_closed = True
        self._woken.set()

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def poll(self) -> None:
        """Writes and reads every point once."""
        self._attempt(self._exchange)

    def disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _run(self) -> None:
        while not self._is_closed:
            due = time.monotonic() + self.server.every.total_seconds()
            self.poll()
            self.has_tried.set()
            while self.health.is_connected and not self._is_closed and self._sleep_until(due):
                self._attempt(self._write)
            retry = time.monotonic() + RETRY_SECONDS
            while not self.health.is_connected and not self._is_closed and self._sleep_until(retry):
                self._woken.clear()
        self.disconnect()

    def _sleep_until(self, moment: float) -> bool:
        """Returns whether it was woken before that."""
        return (left := moment - time.monotonic()) > 0 and self._woken.wait(left)

    def _attempt(self, work: Callable[[Connection], None]) -> None:
        try:
            self._connected(work)
            health = LinkHealth("", self._unwritten, self._unread)
        except LinkError as error:
            health = LinkHealth(str(error))
        except Exception:
            health = LinkHealth("the link failed; see the log")
            if health != self.health:
                log.exception("%s: the link failed", self.name)
        if not health.is_like(self.health) and not self._is_closed:
            words = health.trouble or "the link is up"
            log.log(logging.WARNING if health.trouble else logging.INFO, "%s: %s", self.name, words)
        self.health = health
        if not health.is_connected:
            self.disconnect()

    def _connected(self, work: Callable[[Connection], None]) -> None:
        if self._connection:
            try:
                work(self._connection)
                return
            except NoAnswerError:
                raise
            except LinkError:
                self.disconnect()  # Many servers end an idle connection. That is no trouble if a new one works.
        self._connection = connection_to(self.server)
        self._connection.open()
        work(self._connection)

    def _exchange(self, connection: Connection) -> None:
        first, second = self._halves
        try:
            first(connection)
        except LinkError:
            # A server that never answers one kind of request still gets the other.
            self._halves = second, first
            raise
        second(connection)

    def _read(self, connection: Connection) -> None:
        read = Values()
        try:
            for part in connection.read("read"):
                read.add(part)
                if self._woken.is_set():
                    self._write(connection)
        finally:  # What came before a request that stalled still counts.
            poll = poll_of(self.server.read, read, self._scheduler.site)
            if read.numbers and not self._is_closed:
                self._scheduler.take(poll)
        self._unread = poll.faults

    def _write(self, connection: Connection) -> None:
        """Writes all setpoints, as a PLC that restarts has lost them, and if all of them arrived the heartbeat."""
        self._woken.clear()
        setpoints = self._setpoints()
        self._unwritten = {} if setpoints is None else self._write_setpoints(connection, setpoints)
        # The setpoints may have run out while a slow server took them.
        if setpoints and not self._unwritten and self._scheduler.is_healthy and self._setpoints():
            self._unwritten = self._write_heartbeat(connection)

    def _write_setpoints(self, connection: Connection, setpoints: Setpoints) -> dict[str, str]:
        wanted = Values()
        for text, name in self._outputs.items():
            point = self.server.write[text]
            try:
                value = setpoint_of(name, point, self._scheduler.site, setpoints)
                wanted.numbers[text], fault = fit(value, point.scale, connection.type_of(text))
            except PointError as error:
                fault = str(error)
            if fault:
                wanted.faults[text] = fault
        return wanted.faults | connection.write(wanted.numbers)

    def _write_heartbeat(self, connection: Connection) -> dict[str, str]:
        if HEARTBEAT not in self.server.write:
            return {}
        try:
            kind = connection.type_of(HEARTBEAT)
        except PointError as error:
            return {HEARTBEAT: str(error)}
        beat = next_beat(self._beat, kind)
        if not (faults := connection.write({HEARTBEAT: fit(beat, 1, kind)[0]})):
            self._beat = beat
        return faults

    def _setpoints(self) -> Setpoints | None:
        return None if self._is_closed else self._scheduler.setpoints()
