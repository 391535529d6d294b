"""Keeps a link to each Modbus and OPC UA server of the site file, and stands between them and the core."""

import logging
import threading
import time
from collections.abc import Mapping

from config.errors import InputError
from config.site import Site
from scheduler.daemon.core import Core
from scheduler.daemon.inbox import Inbox
from scheduler.daemon.status import Status
from scheduler.links.plc.checks import servers_in_use
from scheduler.links.plc.link import PlcLink
from scheduler.links.plc.readings import Poll
from scheduler.operation.setpoints import Setpoints

log = logging.getLogger(__name__)

# No longer than the workers take to start, so the first run is not the later for it.
_FIRST_READINGS_SECONDS = 0.5
_CLOSING_SECONDS = 1


class PlcLinks:
    def __init__(self, core: Core, inbox: Inbox) -> None:
        self.links: Mapping[tuple[str, str], PlcLink] = {}
        """By protocol and name. It is replaced and never changed, so any thread may read it."""
        self._core, self._inbox = core, inbox
        self._announced: Setpoints | None = None
        self._is_closed = False
        self._changing, self._taking = threading.Lock(), threading.Lock()
        core.on_status.append(self._announce)

    @property
    def troubles(self) -> dict[str, str]:
        """What is wrong with each link that has a trouble, under a name such as `modbus.plc`."""
        return {link.name: trouble for link in self.links.values() if (trouble := link.health.trouble)}

    def follow_site(self) -> None:
        """Starts, stops and replaces links to match the site in force. It waits for no server."""
        with self._changing:
            wanted = {} if self._is_closed else servers_in_use(self.site, self._core.simulation is not None)
            links = {key: link for key, link in self.links.items() if wanted.get(key) == link.server}
            for key in self.links.keys() - links.keys():
                self.links[key].close()
            new = {key: PlcLink(".".join(key), server, self) for key, server in wanted.items() if key not in links}
            self.links = links | new
            for link in new.values():
                link.start()

    def await_first_readings(self) -> None:
        """Gives the first run a chance to start from the plant as it is, and not as it was stored."""
        end = time.monotonic() + _FIRST_READINGS_SECONDS
        for link in self.links.values():
            link.has_tried.wait(max(end - time.monotonic(), 0))

    def close(self) -> None:
        """Lets the links end their sessions, but does not wait for a server that stalls."""
        self._is_closed = True
        with self._changing:
            links = list(self.links.values())
        self.follow_site()
        end = time.monotonic() + _CLOSING_SECONDS
        for link in links:
            link.join(max(end - time.monotonic(), 0))

    @property
    def site(self) -> Site:
        return self._core.status.site

    @property
    def is_healthy(self) -> bool:
        return self._core.is_healthy

    def setpoints(self) -> Setpoints | None:
        status = self._core.status
        return None if status.site.daemon.shadow else status.setpoints(self._core.clock.now())

    def take(self, poll: Poll) -> None:
        # `out` lists all failed devices. So it starts from those that are known, whose flag may be unread or on
        # another server, and one link at a time works it out.
        with self._taking:
            outages = self._core.status.memory.orders.outages
            known = {name for name, outage in outages.items() if outage.measured}
            failed = {name for name, is_set in poll.flags.items() if is_set and name not in outages}
            out = {name for name in known if poll.flags.get(name, True)} | failed
            try:
                self._inbox.take_polled(
                    poll.measurement.model_copy(update={"out": sorted(out)} if out != known else {})
                )
            except InputError as error:
                log.info("A PLC's readings crossed with an edit of the site file, and are dropped: %s", error)

    def _announce(self, _status: Status) -> None:
        """Called under the core's lock."""
        if self.links and (setpoints := self.setpoints()) != self._announced:
            self._announced = setpoints
            for link in self.links.values():
                link.wake()
