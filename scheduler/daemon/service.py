"""Puts the daemon's parts together, and runs them on APScheduler."""

import logging
import math
import time
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler

from config.daemon import Mqtt
from forecasts.grid import local_midnight
from scheduler.daemon.core import Core
from scheduler.daemon.crossed_prices import CrossedPrices
from scheduler.daemon.documents import nomination_json, setpoints_json
from scheduler.daemon.inbox import Inbox
from scheduler.daemon.nomination_files import NominationFiles
from scheduler.daemon.plc_links import PlcLinks
from scheduler.daemon.recalibration import Recalibration
from scheduler.daemon.site_file import SiteFile
from scheduler.daemon.status import Status
from scheduler.links.mqtt import MqttLink
from scheduler.operation.nominations import Nomination, latest_day
from scheduler.operation.reasons import Cause
from scheduler.operation.setpoints import Setpoints
from scheduler.store.errors import StoreError, UnreadableError
from scheduler.store.records import FinishedRun

log = logging.getLogger(__name__)

_PRUNE_SECONDS = 3600
_TRUST_SECONDS = 86400


class Service:
    """The running daemon: its core, inbox, site file, recalibration and links to the plant."""

    def __init__(self, core: Core, path: Path, version: tuple[int, ...]) -> None:
        self.core, self.inbox = core, Inbox(core)
        self.recalibration = Recalibration(core)
        self.site_file = SiteFile(path, version, core, self.recalibration)
        self.link: MqttLink | None = None
        self.plcs = PlcLinks(core, self.inbox)
        self.nomination_files, self.crossed_prices = NominationFiles(core.store.directory), CrossedPrices(core)
        self.outcomes: Counter[tuple[str, str]] = Counter()
        """Runs since the start, by level and outcome."""
        self._has_refreshed = self._awaits_first_tick = False
        self._sent: tuple[Setpoints, MqttLink] | None = None
        self._nominated: tuple[Nomination | None, MqttLink | None] = None, None
        self._pruned_at = -math.inf
        # Every job runs on an interval in UTC: cron triggers skip and repeat runs when the clocks change.
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None})
        core.wake_in = self._wake_in
        core.on_run += [self._report, self.crossed_prices.watch]
        core.on_status += [self._send_setpoints, self._send_nomination, self.nomination_files.write]

    @property
    def feeds_were_read(self) -> bool:
        return self._has_refreshed and not self.core.status.feeds.is_fetching

    def start(self) -> None:
        self._awaits_first_tick = True
        self.site_file.begin()
        self._follow_broker_settings()
        for job, seconds in ((self._refresh_feeds, 5), (self.watch_site_file, 1), (self.keep_house, 2)):
            self._scheduler.add_job(job, "interval", seconds=seconds, next_run_time=datetime.now(UTC))
        self._scheduler.start()

    def start_ticking(self) -> None:
        # A reading starts the jobs that are due, so no PLC is read before the feeds are.
        self._awaits_first_tick = False
        self.plcs.follow_site()
        self.plcs.await_first_readings()
        self._scheduler.add_job(self.core.tick, "interval", seconds=1, next_run_time=datetime.now(UTC))

    def mind_scheduler(self) -> None:
        """Wakes APScheduler after the system's clock is set back, since it would sleep through that time."""
        now = datetime.now(UTC)
        for job in self._scheduler.get_jobs():
            if hasattr(job.trigger, "interval") and job.next_run_time > now + 2 * job.trigger.interval:
                job.modify(next_run_time=now)

    def close(self) -> None:
        self.core.wake_in = lambda seconds: None
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
        self.plcs.close()
        if self.link:
            self.link.close()
        self.core.close()

    def _wake_in(self, seconds: float) -> None:
        # A millisecond late, so that the simulated clock has surely reached its stop.
        moment = datetime.now(UTC) + timedelta(seconds=min(seconds + 0.001, 86400))
        self._scheduler.add_job(self.core.tick, "date", run_date=moment)

    def _refresh_feeds(self) -> None:
        self.core.status.feeds.refresh(self.core.clock.now(), wait=False)
        self._has_refreshed = True

    def watch_site_file(self) -> None:
        self.site_file.poll()
        if not self._awaits_first_tick:
            self.plcs.follow_site()
        self._follow_broker_settings()

    def keep_house(self) -> None:
        core, now = self.core, self.core.now()
        if core.status.store_trouble:
            with core.adjusting():
                pass  # Tries the backlog again.
        # A clock that has jumped years ahead would delete the whole history before anyone could set it back.
        if abs(now - self._pruned_at) >= _PRUNE_SECONDS and time.monotonic() > core.jumped_at + _TRUST_SECONDS:
            self._pruned_at = now
            self.nomination_files.prune(core.status.site, now)
            with suppress(StoreError):
                core.store.prune(now, core.status.site.daemon.retention)
                core.store.database.keep_reserve()
        with suppress(UnreadableError):  # The store has reported it.
            self.recalibration.poll()

    def _follow_broker_settings(self) -> None:
        settings = self.core.status.site.daemon
        mqtt: Mqtt | None = settings.mqtt
        if mqtt and self.core.simulation and not mqtt.in_simulation:
            mqtt = None
        if self.link and (self.link.settings, self.link.shadow) != (mqtt, settings.shadow):
            self.link.close()
            self.link = None
        if mqtt and not self.link:
            self.link = MqttLink(mqtt, settings.shadow, self.inbox.topics(), self._tell_loss, self.core.resumed)
            self.link.start()

    def _tell_loss(self, text: str) -> None:
        with self.core.adjusting() as change:
            change.tell("mqtt", text)

    def _send_setpoints(self, status: Status) -> None:
        link, now, simulation = self.link, self.core.clock.now(), self.core.simulation
        if not link or status.site.daemon.shadow:
            return
        if (setpoints := status.setpoints(now)) and (setpoints, link) != self._sent:
            self._sent = (setpoints, link)
            # A simulated clock may wait for any length of time, so its setpoints last their step in real time.
            left = setpoints.valid_until - (setpoints.time if simulation else now)
            link.publish(setpoints_json(status, setpoints), left)

    def _send_nomination(self, status: Status) -> None:
        link, now, nominations = self.link, self.core.clock.now(), status.memory.nominations
        if not link or status.site.daemon.shadow or not (day := latest_day(status.site, nominations, now)):
            return
        if self._nominated[0] is not nominations[day] or self._nominated[1] is not link:
            self._nominated = nominations[day], link
            left = local_midnight(day + timedelta(days=1), status.site.timezone) - now
            link.publish_nomination(nomination_json(status, day), left)

    def _report(self, run: FinishedRun) -> None:
        job = run.job
        self.outcomes[job.level, run.outcome] += 1
        what = f"{self.core.status.local(job.time)} {job.title} ({job.reason}): {run.outcome}"
        if run.result is None:
            log.warning("%s. %s", what, run.detail)
        else:
            is_rerun = job.level == "real_time" and job.reason.cause is not Cause.SCHEDULED
            level = logging.INFO if job.day or is_rerun else logging.DEBUG
            log.log(level, "%s in %.2f s, cost %.2f %s", what, run.seconds, run.result.schedule.cost, job.site.currency)
            if (plan := run.result.plan) and plan.status == "time_limit":
                proof = "no upper bound" if plan.bounds.gap is None else f"a gap of {plan.bounds.gap:.1%}"
                log.warning("%s stopped at its time limit with %s.", job.title, proof)
