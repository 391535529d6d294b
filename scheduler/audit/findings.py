"""What an audit found, and how much it checked."""

from collections import Counter
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal


class Kind(StrEnum):
    RAMP = "ramp"
    MIN_UP_TIME = "min_up_time"
    MIN_DOWN_TIME = "min_down_time"
    START_DELAY = "start_delay"
    STOP_IGNORED = "stop_ignored"
    PIN = "pin"
    OUTAGE = "outage"
    RATING = "rating"
    STORE_LEVEL = "store_level"
    NO_SETPOINT = "no_setpoint"
    NOT_RUNNING = "not_running"
    NOT_RECORDED = "not_recorded"


GAPS = (Kind.NO_SETPOINT, Kind.NOT_RUNNING, Kind.NOT_RECORDED)


@dataclass(frozen=True)
class Finding:
    kind: Kind
    time: float
    device: str | None
    text: str
    until: float | None = None
    """The end of a fault that lasts. Its text and numbers are those of its start."""
    value: float | None = None
    limit: float | None = None
    unit: str | None = None


@dataclass
class Audit:
    findings: list[Finding] = field(default_factory=list)
    checks: Counter[Kind] = field(default_factory=Counter)
    """How often each rule had something to judge."""
    start: float | None = None
    end: float | None = None
    """Of what the record covers."""
    entries: int = 0
    shadow_entries: int = 0
    published_seconds: float = 0.0
    shadow_seconds: float = 0.0
    clock_jumps: list[float] = field(default_factory=list)
    without_limits: set[str] = field(default_factory=set)
    """The devices whose ratings and pins were not checked, as their types state no limits."""
    _lasting: dict[tuple[Kind, str | None], int] = field(default_factory=dict)

    @property
    def verdict(self) -> Literal["failed", "passed", "shadow_only", "empty"]:
        if self.findings:
            return "failed"
        if self.entries > self.shadow_entries:
            return "passed"
        return "shadow_only" if self.entries else "empty"

    def seconds_of(self, kind: Kind) -> float:
        return sum(one.until - one.time for one in self.findings if one.kind is kind and one.until is not None)

    def cover(self, start: float, end: float) -> None:
        self.start, self.end = start if self.start is None else self.start, end

    def add(self, finding: Finding) -> None:
        """A fault that carries straight on from the last of its kind only lengthens that one."""
        key = (finding.kind, finding.device)
        if (last := self._lasting.get(key)) is not None and self.findings[last].until == finding.time:
            self.findings[last] = replace(self.findings[last], until=finding.until)
            return
        if finding.until is not None:
            self._lasting[key] = len(self.findings)
        self.findings.append(finding)


def amount(value: float, unit: str) -> str:
    digits = f"{value + 0.0:,.1f}".removesuffix(".0") if abs(value) >= 10 else f"{value + 0.0:.3g}"
    return f"{digits} {unit}"


def duration(seconds: float) -> str:
    (hours, rest), whole = divmod(round(seconds), 3600), round(seconds)
    parts = ((hours, "h"), (rest // 60, "min"), (rest % 60, "s"))
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) if whole else f"{seconds:.1g} s"
