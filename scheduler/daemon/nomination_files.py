"""A CSV file for each day's nomination, in the state directory."""

import logging
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

from config.errors import InputError
from config.site import Site
from scheduler.daemon.history import nominated_samples
from scheduler.daemon.status import Status
from scheduler.operation.nominations import Nomination
from scheduler.reports.export.files import nomination_csv
from scheduler.reports.files import write_files

log = logging.getLogger(__name__)


def file_name(day: date) -> str:
    return f"nomination-{day}.csv"


def file_text(site: Site, nomination: Nomination) -> str:
    return nomination_csv(nominated_samples(nomination), site.zone)


class NominationFiles:
    """The store is the record, so the files of the days in memory are written again at each start."""

    def __init__(self, state_directory: Path) -> None:
        self.directory = state_directory / "nominations"
        self.trouble: str | None = None
        """Why a file is missing or out of date."""
        self._written: dict[date, Nomination] = {}

    def write(self, status: Status) -> None:
        """Writes those that are new or have changed. What fails is tried again at the next call."""
        held = status.memory.nominations
        texts = {
            file_name(day): file_text(status.site, one)
            for day, one in held.items()
            if self._written.get(day) is not one
        }
        if not texts:
            return
        try:
            write_files(self.directory, texts)
        except InputError as error:
            if self.trouble is None:
                log.error("The nomination is not in %s: %s", self.directory, error.problems[0].cause)
            self.trouble = f"{self.directory}: {error.problems[0].cause}"
        else:
            self._written, self.trouble = dict(held), None

    def prune(self, site: Site, now: float) -> None:
        oldest = datetime.fromtimestamp(max(now - site.daemon.retention.history.total_seconds(), 0), site.zone).date()
        with suppress(OSError):
            for path in self.directory.glob("nomination-????-??-??.csv"):
                if path.name < file_name(oldest):
                    path.unlink()
