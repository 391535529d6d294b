"""The rules that each setpoint keeps by itself, even in shadow mode: its device's ratings, and zero while it is out."""

from scheduler.audit.findings import Kind, amount
from scheduler.audit.setpoint import Setpoint


def check_ratings(setpoint: Setpoint) -> None:
    if (limits := setpoint.limits) is None:
        setpoint.audit.without_limits.add(setpoint.name)
        return
    setpoint.count(Kind.RATING)
    kw, limit = setpoint.kw, min(max(setpoint.kw, limits.low_kw), limits.high_kw)
    if kw != limit and abs(kw - limit) > setpoint.tolerance(limit):
        text = f"was told {amount(kw, 'kW')}, past its limit of {amount(limit, 'kW')}"
        setpoint.report(Kind.RATING, text, (kw, limit, "kW"), lasts=True)


def check_outage(setpoint: Setpoint) -> None:
    if not setpoint.is_out:
        return
    setpoint.count(Kind.OUTAGE)
    kw = max(setpoint.entry.devices[setpoint.name].values(), key=abs)
    if abs(kw) > setpoint.tolerance(0):
        setpoint.report(Kind.OUTAGE, f"was told {amount(kw, 'kW')} while it was out", (kw, 0, "kW"), lasts=True)
    elif setpoint.entry.on.get(setpoint.name):
        setpoint.report(Kind.OUTAGE, "was told on while it was out", None, lasts=True)
