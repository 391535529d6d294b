"""Keeps the running site in step with its file, and with the latest recalibration."""

import logging
from pathlib import Path

from config.errors import InputError
from config.loader import load_site
from config.site import Site
from forecasts.feeds import Feeds
from scheduler.daemon.core import Daemon
from scheduler.daemon.recalibration import Recalibration
from scheduler.link.mqtt import check_tls
from scheduler.store.store import site_json

log = logging.getLogger(__name__)


def version_of(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


def read_site(path: Path, cache: Path) -> tuple[Site, Feeds]:
    site = load_site(path).as_built()
    check_tls(site.daemon.mqtt)
    return site, Feeds(site, cache)


class SiteFile:
    def __init__(self, path: Path, version: tuple[int, ...], daemon: Daemon, recalibration: Recalibration) -> None:
        """`version` is the file's from before the daemon's site was read."""
        self.path, self._daemon, self._recalibration = path, daemon, recalibration
        self.trouble: str | None = None
        """Why the file as it stands is not in use."""
        self._seen = self._read = version
        self._site = daemon.status.site

    def begin(self) -> None:
        """A file that was edited while the daemon was down makes the stored plans stale too."""
        before, text = self._daemon.store.state("site"), site_json(self._site)
        with self._daemon.adjusting({"site": text}) as change:
            change.controller.site = self._recalibration.applied_to(self._site)
            if before not in (None, text):
                memory = change.controller.memory
                memory.stale_plans = dict.fromkeys(memory.plans, "the site file has changed")
            change.tell("start", "The daemon resumed" if self._daemon.resumed else "The daemon started")

    def poll(self) -> None:
        """Reads the file once it has stood unchanged from one call to the next: half a file can be a valid site."""
        before, self._seen = self._seen, version_of(self.path)
        if self._seen == before != self._read:
            self._read = self._seen
            try:
                self._reload()
                self.trouble = None
            except InputError as error:
                self.trouble = str(error)
                log.error("The edited site file is not used, and the one before stays in force:\n%s", error)
                with self._daemon.adjusting() as change:
                    change.tell("site", f"The edited site file was refused: {str(error)[:2000]}")

    def _reload(self) -> None:
        daemon = self._daemon
        with daemon.feeds_lock:
            site, feeds = read_site(self.path, daemon.store.directory / "feeds")
            if problems := feeds.problems():
                raise InputError(*problems)
            if site == self._site:
                return
            with daemon.adjusting({"site": site_json(site)}) as change:
                change.controller.replace_site(self._recalibration.applied_to(site), feeds)
                change.tell("site", "The edited site file is in force")
        self._site = site
        log.info("The edited site file is in force")
        daemon.tick()
