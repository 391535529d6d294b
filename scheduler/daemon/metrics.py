"""Prometheus metrics. Gauges are worked out at each scrape, so none outlives its device or feed."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from forecasts.feeds.results import FeedStatus
from models.catalogue import stores_of
from scheduler.daemon.service import Service
from scheduler.daemon.status import Status
from scheduler.links.mqtt import MqttLink
from scheduler.links.plc.link import PlcLink
from scheduler.operation.jobs import LEVELS, Outcome
from scheduler.operation.memory import SetpointSource
from scheduler.store.records import FinishedRun

_SOLVE_BUCKETS = (0.025, 0.05, 0.1, 0.2, 0.5, 1, 1.5, 3, 10, 30, 60, 120, 300, 600, 1800)


def registry_of(service: Service) -> CollectorRegistry:
    disable_created_metrics()
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    runs = Counter("steadyhub_runs", "Finished runs.", ["level", "outcome"], registry=registry)
    seconds = Histogram(
        "steadyhub_solve_duration_seconds", "Time in the worker.", ["level"], buckets=_SOLVE_BUCKETS, registry=registry
    )
    recommits = Counter("steadyhub_recommits", "Plans made again for a day that had one.", registry=registry)
    for level in LEVELS:
        seconds.labels(level)
        for outcome in get_args(Outcome):
            runs.labels(level, outcome)

    def count(run: FinishedRun) -> None:
        runs.labels(run.job.level, run.outcome).inc()
        seconds.labels(run.job.level).observe(run.seconds)
        recommits.inc(run.job.reason.is_recommit and run.outcome == "ok")

    service.core.on_run.append(count)
    registry.register(_Gauges(service))
    return registry


def _gauge(name: str, meaning: str, values: Mapping[Any, Any] | float | None, *labels: str) -> Metric:
    """A gauge with one sample for each value that is not None."""
    family = GaugeMetricFamily(f"steadyhub_{name}", meaning, labels=labels)
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        if value is not None:
            family.add_metric(key if isinstance(key, tuple) else (key,), float(value) + 0.0)
    return family


class _Gauges(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterable[Metric]:
        status, now = self._service.core.status, self._service.core.clock.now()
        yield from _daemon(self._service, status, now)
        yield from _schedules(status, now)
        yield from _guarantees(status, now)
        yield from _plant(status, now)
        yield from _feeds(status, now)
        yield from _uncertainty(self._service, now)


def _daemon(service: Service, status: Status, now: float) -> Iterator[Metric]:
    core, site = service.core, status.site
    yield _gauge("site_info", "The site.", {(site.name, site.currency): 1}, "site", "currency")
    yield _gauge("clock_timestamp_seconds", "The daemon's clock, which may be simulated.", now)
    yield _gauge("tick_age_seconds", "Real time since the scheduler last ticked.", core.seconds_since_tick)
    yield _gauge("simulated", "1 if the plant and the clock are simulated.", core.simulation is not None)
    yield _gauge("shadow", "1 if setpoints are computed but not published.", site.daemon.shadow)
    yield _gauge("site_file_valid", "0 while an edited site file is refused.", service.site_file.trouble is None)
    yield _gauge("store_writable", "0 while nothing can be stored, as on a full disk.", status.store_trouble is None)
    yield _gauge("store_damaged", "1 once damage was met in the database.", core.store.database.damage is not None)
    yield _gauge("store_size_bytes", "The size of the database.", core.store.database.size_bytes)
    yield CounterMetricFamily("steadyhub_store_write_failures", "Writes that failed.", core.journal.failures)
    yield from _broker(service.link)
    yield from _plcs(service.plcs.links)
    yield _gauge("jobs_running", "Solves under way.", {level: status.running.count(level) for level in LEVELS}, "level")


def _broker(link: MqttLink | None) -> Iterator[Metric]:
    is_up, refused = (link.connected, link.refused_topics) if link else (None, None)
    yield _gauge("mqtt_connected", "1 while the broker is connected and refuses nothing.", is_up)
    yield _gauge("mqtt_refused_topics", "Topics that the broker refuses, in or out.", refused)
    age = time.monotonic() - link.lost_at if link and link.lost_at is not None else None
    yield _gauge("mqtt_loss_age_seconds", "Real time since inbound messages may last have been lost.", age)


def _plcs(links: Mapping[tuple[str, str], PlcLink]) -> Iterator[Metric]:
    health, labels = {key: link.health for key, link in links.items()}, ("protocol", "server")
    is_up = {key: one.is_up for key, one in health.items()}
    yield _gauge("plc_up", "1 while a server answers, and takes every setpoint as it is.", is_up, *labels)
    unread = {
        (*key, point): point in one.unread
        for key, one in health.items()
        if one.is_connected
        for point in links[key].server.read
    }
    yield _gauge("plc_point_unread", "1 if a connected server gives no usable reading.", unread, *labels, "point")


def _schedules(status: Status, now: float) -> Iterator[Metric]:
    runs = {level: run for level in LEVELS if (run := status.memory.latest(level))}
    ages = {level: max(now - run.time, 0) for level, run in runs.items()}
    yield _gauge("last_success_age_seconds", "Since the latest good run was issued.", ages, "level")
    schedules = {level: run.result.schedule for level, run in runs.items()}
    for name, meaning, field in (
        ("planned_cost", "The latest schedule's cost over its horizon, in the site's currency.", "cost"),
        ("planned_shed_kwh", "Load that the latest schedule does not serve.", "shed_kwh"),
        ("planned_co2_kg", "The latest schedule's emissions over its horizon.", "co2_kg"),
    ):
        yield _gauge(name, meaning, {level: getattr(one, field) for level, one in schedules.items()}, "level")
    misses = {level: len(one.misses) for level, one in schedules.items()}
    yield _gauge("missed_limits", "Limits and targets that the latest schedule cannot keep.", misses, "level")
    cap = status.site.carbon.cap_kg_per_day
    capped = {} if cap is None else schedules
    over = {level: any(miss.kind == "carbon_cap" for miss in one.misses) for level, one in capped.items()}
    yield _gauge("carbon_cap_kg", "The daily carbon cap.", cap)
    yield _gauge("carbon_cap_exceeded", "1 if the latest schedule passes the cap.", over, "level")


def _guarantees(status: Status, now: float) -> Iterator[Metric]:
    plan = run.result.plan if (run := status.memory.latest("day_ahead")) else None
    yield _gauge("plan_available", "1 while a day-ahead plan covers the present.", bool(status.memory.plan_at(now)))
    yield _gauge("plan_gap_ratio", "The gap between the latest plan's bounds.", plan.bounds.gap if plan else None)
    aim = "The objective is the worst case's cost or, if secure, the expected cost plus the worst loss."
    yield _gauge("plan_lower_bound", f"No commitment does better. {aim}", plan.bounds.lower if plan else None)
    yield _gauge("plan_upper_bound", f"The latest plan does no worse. {aim}", plan.bounds.upper if plan else None)
    worst = plan.worst_case if plan else None
    yield _gauge(
        "worst_case_cost",
        "Of the costliest case found or, if secure, of that which loses most.",
        worst.cost if worst else None,
    )
    yield _gauge("worst_case_shed_kwh", "Load shed in the worst case found.", worst.shed_kwh if worst else None)
    loss = plan.loss if plan else None
    yield _gauge("plan_loss_found", "The largest loss found for the latest secure plan.", loss.found if loss else None)
    yield _gauge("plan_loss_proven", "No member of the set loses more.", loss.proven if loss else None)
    runs = {level: run for level in LEVELS if (run := status.memory.latest(level)) and run.trajectory.covers(now)}
    rolling = {
        level: run.result.unbridged for level, run in runs.items() if status.site.start_delays and not run.result.plan
    }
    lacking = {level: one.lacking_kwh if one else 0.0 for level, one in rolling.items()}
    yield _gauge(
        "bridge_shortfall_kwh", "What is lacking to bridge an outage until held-off units run.", lacking, "level"
    )
    margins = {level: run.result.margin for level, run in runs.items() if run.result.margin}
    for name, meaning, field, scale in (
        ("ride_through_seconds", "How long the load is served after the worst outage of the set.", "hours", 3600),
        ("ride_through_required_seconds", "How long it should be.", "required_hours", 3600),
        ("ride_through_shortfall_kwh", "What stores and headroom lack to last that long.", "shortfall_kwh", 1),
    ):
        yield _gauge(name, meaning, {level: scale * getattr(one, field) for level, one in margins.items()}, "level")


def _plant(status: Status, now: float) -> Iterator[Metric]:
    site, state, orders = status.site, status.memory.tracker.state, status.memory.orders
    setpoints = status.setpoints(now)
    devices, source = (setpoints.devices, setpoints.source) if setpoints else ({}, None)
    power = {(name, bus): kw for name, flows in devices.items() for bus, kw in flows.items()}
    sources = {one: one == source for one in get_args(SetpointSource)}
    yield _gauge("ready", "1 while a setpoint covers the present.", setpoints is not None)
    yield _gauge("setpoint_kw", "The present setpoint, into the bus.", power, "device", "bus")
    yield _gauge("setpoint_source", "1 for the schedule that the setpoints come from.", sources, "source")
    yield _gauge("fallback_active", "1 while the last real-time run has failed.", status.memory.real_time_failed)
    yield _gauge("unit_on", "1 if a unit is told to run.", setpoints.told_on if setpoints else {}, "device")
    stores = stores_of(site)
    stored = {name: store.energy_kwh(state) for name, store in stores.items()}
    soc = {name: kwh / full for name, kwh in state.stored_kwh.items() if (full := stores[name].full_kwh(state))}
    yield _gauge("state_of_charge_ratio", "The best knowledge of each store's charge.", soc, "device")
    yield _gauge("stored_kwh", "The energy in each store and station.", stored, "device")
    following = site.devices.keys() - status.memory.tracker.not_following.keys()
    for name, meaning, names, among in (
        ("state_estimated", "1 if there is no fresh reading of a store or station.", status.estimated, stored),
        ("device_following", "0 while a device's readings contradict its setpoints.", following, site.devices),
        ("device_out", "1 if a device is reported out.", orders.outages, site.devices),
        ("device_pinned", "1 if an operator has pinned a device.", orders.pins, site.devices),
    ):
        yield _gauge(name, meaning, {device: device in names for device in among}, "device")
    yield _gauge("co2_today_kg", "Emissions since local midnight.", state.co2_today_kg)


def _feeds(status: Status, now: float) -> Iterator[Metric]:
    feeds = status.feeds.health(now)
    ages = {one.name: one.age_seconds for one in feeds}
    yield _gauge("feed_age_seconds", "Since a feed last gave data.", ages, "feed")
    states = {(one.name, state): one.status == state for one in feeds for state in get_args(FeedStatus)}
    yield _gauge("feed_status", "1 for the status that a feed has.", states, "feed", "status")


def _uncertainty(service: Service, now: float) -> Iterator[Metric]:
    record = service.recalibration.record
    days = [day for day in record.inside.values() if day]
    verdicts = {name: [day[name] for day in days if name in day] for name in {name for day in days for name in day}}
    by_series = {name: inside.count(False) / len(inside) for name, inside in verdicts.items()}
    left = sum(not all(day.values()) for day in days) / len(days) if days else None
    yield _gauge("uncertainty_verdicts", "How many of the last 90 days were held against the set.", len(days))
    yield _gauge("uncertainty_left_set_ratio", "The share of those on which any series left the set.", left)
    yield _gauge("uncertainty_series_left_set_ratio", "The same for each series.", by_series, "series")
    age = None if record.fitted_at is None else now - record.fitted_at
    yield _gauge("calibration_age_seconds", "Since the set was last refitted.", age)
