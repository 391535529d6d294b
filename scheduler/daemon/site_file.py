"""Keeps the running site in step with its file, and with the latest recalibration."""

import logging
import time
from pathlib import Path

from config.errors import InputError, Problem
from config.loader import load_site
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.feeds.file import version_of
from scheduler.daemon.core import Core
from scheduler.daemon.recalibration import Recalibration
from scheduler.links.client import tls_context
from scheduler.links.plc.checks import require_links
from scheduler.operation.reasons import Cause
from scheduler.store.store import is_same_site, site_json

log = logging.getLogger(__name__)

_POLLS_PER_SECOND_OF_READING = 20


def read_site(path: Path, cache: Path) -> tuple[Site, Feeds]:
    site = _operated_site(path)
    return site, Feeds(site, cache)


def _operated_site(path: Path) -> Site:
    site = load_site(path).as_built()
    if (mqtt := site.daemon.mqtt) and mqtt.tls:
        tls_context(mqtt.tls)  # Refuses files that cannot be loaded.
    return site


class SiteFile:
    def __init__(self, path: Path, version: tuple[int, ...], core: Core, recalibration: Recalibration) -> None:
        """`version` is the file's from before the daemon's site was read."""
        self.path, self._core, self._recalibration = path, core, recalibration
        self.trouble: str | None = None
        """Why the file as it stands is not in use."""
        self._seen = self._read = version
        self._site = core.status.site
        self._polls_until_retry = 0

    def begin(self) -> None:
        """Stores the site at the start. An edit made while the daemon was down makes the stored plans stale."""
        before = self._core.store.state("site")
        with self._core.adjusting({"site": site_json(self._site)}) as change:
            change.controller.site = self._recalibration.applied_to(self._site)
            if before is not None and not is_same_site(before, self._site):
                memory = change.controller.memory
                memory.stale_plans = dict.fromkeys(memory.plans, Cause.SITE_CHANGED.reason())
            change.tell("start", "The daemon resumed" if self._core.resumed else "The daemon started")

    def poll(self) -> None:
        """Reads the file once it has stood unchanged from one call to the next: half a file can be a valid site.

        A refused file is read again and again, since the cause may lie outside it: a lack of descriptors, a
        permission, or a data file that has not arrived yet.
        """
        before, self._seen = self._seen, version_of(self.path)
        self._polls_until_retry -= 1
        is_edited = self._seen != self._read
        if self._seen != before or not (is_edited or (self.trouble and self._polls_until_retry < 0)):
            return
        self._read, began = self._seen, time.thread_time()
        try:
            self._reload()
            self.trouble = None
        except InputError as error:
            self._refuse(str(error), is_edited)
        except OSError as error:
            self._refuse(str(Problem(f"cannot be loaded: {error}", str(self.path))), is_edited)
        # A site that is slow to read is tried less often, so that trying takes a small share of a processor.
        self._polls_until_retry = min(int((time.thread_time() - began) * _POLLS_PER_SECOND_OF_READING), 60)

    def _refuse(self, trouble: str, is_edited: bool) -> None:
        before, self.trouble = self.trouble, trouble
        if is_edited or trouble != before:
            log.error("The edited site file is not used, and the one before stays in force:\n%s", trouble)
            with self._core.adjusting() as change:
                change.tell("site", f"The edited site file was refused: {trouble[:2000]}")

    def _reload(self) -> None:
        core, site = self._core, _operated_site(self.path)
        require_links(site, is_simulated=core.simulation is not None)
        with core.feeds_lock:
            feeds = Feeds(site, core.store.directory / "feeds")
            if problems := feeds.problems():
                raise InputError(*problems)
            if site == self._site:
                return
            with core.adjusting({"site": site_json(site)}) as change:
                change.controller.replace_site(self._recalibration.applied_to(site), feeds)
                change.tell("site", "The edited site file is in force")
        self._site = site
        log.info("The edited site file is in force")
        core.tick()
