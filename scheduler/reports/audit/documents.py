"""An audit of published setpoints, as text and as JSON."""

from collections import Counter
from dataclasses import asdict
from datetime import datetime, tzinfo
from typing import Any

from scheduler.audit.findings import GAPS, Audit, Finding, Kind, duration
from scheduler.reports.terminal import plain, print_table

_RULES = {
    Kind.RAMP: "Ramps",
    Kind.MIN_UP_TIME: "Minimum up times",
    Kind.MIN_DOWN_TIME: "Minimum down times",
    Kind.START_DELAY: "Start delays",
    Kind.STOP_IGNORED: "A stopped unit is not kept on",
    Kind.PIN: "Pins",
    Kind.OUTAGE: "Zero while out",
    Kind.RATING: "Power ratings",
    Kind.STORE_LEVEL: "Store levels",
}
_GAP_TITLES = {
    Kind.NO_SETPOINT: "Running with no setpoint",
    Kind.NOT_RUNNING: "Not running",
    Kind.NOT_RECORDED: "Missing from the store",
}


def audit_json(audit: Audit, zone: tzinfo) -> dict[str, Any]:
    def local(moment: float | None) -> str | None:
        return None if moment is None else datetime.fromtimestamp(moment, zone).isoformat(timespec="seconds")

    return {
        "verdict": audit.verdict,
        "from": local(audit.start),
        "to": local(audit.end),
        "findings": [asdict(one) | {"time": local(one.time), "until": local(one.until)} for one in audit.findings],
        "checks": {kind: audit.checks[kind] for kind in _RULES},
        "seconds": {"published": audit.published_seconds, "shadow": audit.shadow_seconds}
        | {kind: audit.seconds_of(kind) for kind in GAPS},
        "clock_jumps": list(map(local, audit.clock_jumps)),
        "without_limits": sorted(audit.without_limits),
    }


def print_audit(audit: Audit, zone: tzinfo) -> None:
    assert audit.start is not None and audit.end is not None
    print(f"The record from {_local(audit.start, zone)} to {_local(audit.end, zone)}\n")
    for finding in audit.findings:
        print(describe(finding, zone))
    found = Counter(finding.kind for finding in audit.findings)
    rows = [
        (title, f"{audit.checks[kind]:,}", f"{found[kind]:,}") if audit.checks[kind] else (title, "none", "")
        for kind, title in _RULES.items()
    ]
    if audit.findings:
        print()
    print_table(("Rule", "Checks", "Findings"), rows)
    times = {"Setpoints published": audit.published_seconds, "Shadow mode": audit.shadow_seconds}
    times |= {title: audit.seconds_of(kind) for kind, title in _GAP_TITLES.items()}
    print()
    print_table(("Time", "Length"), [(title, duration(time) if time else "none") for title, time in times.items()])
    print()
    for note in _notes(audit, zone):
        print(plain(note))


def describe(finding: Finding, zone: tzinfo) -> str:
    lasted = (
        f" (for {duration(finding.until - finding.time)})" if finding.until and finding.until > finding.time else ""
    )
    subject = f"{finding.device} " if finding.device else ""
    return plain(f"{_local(finding.time, zone)}  {subject}{finding.text}{lasted}.")


def _notes(audit: Audit, zone: tzinfo) -> list[str]:
    notes = [f"The clock jumped to {_local(at, zone)}. Nothing is measured across that." for at in audit.clock_jumps]
    if audit.without_limits:
        notes.append(f"Ratings and pins were not checked for {', '.join(sorted(audit.without_limits))}.")
    if audit.shadow_entries:
        notes.append("In shadow mode only ratings, outages and gaps are checked.")
    count = len(audit.findings)
    verdicts = {
        "failed": f"Failed: {count:,} finding{'s' * (count != 1)}.",
        "passed": "Passed: no findings.",
        "shadow_only": "No findings, but no pass either: nothing was published to the plant.",
    }
    return [*notes, verdicts[audit.verdict]]


def _local(moment: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(moment, zone).isoformat(" ", "seconds")
