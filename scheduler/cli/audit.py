"""`steadyhub audit`: check the setpoints that the daemon published."""

from config.errors import NoResultError
from scheduler.cli.common import JsonOption, print_json
from scheduler.cli.period import FirstDayOption, LastDayOption, stored_period
from scheduler.cli.serving import DEFAULT_STATE, StateOption

# Read before the period, for what it takes over: a unit's last switch and a store's last reading.
_LEAD_SECONDS = 7 * 86400


def audit(
    state: StateOption = DEFAULT_STATE,
    first: FirstDayOption = None,
    last: LastDayOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check published setpoints for ramps, minimum times, pins, store limits and gaps. Safe while the daemon runs."""
    from scheduler.audit.sequence import audit_sequence
    from scheduler.reports.audit.documents import audit_json, print_audit
    from scheduler.store.store import Store

    store = Store(state)
    zone, start, end = stored_period(store, first, last)
    result = audit_sequence(store.publications(start - _LEAD_SECONDS, end), start, end)
    if result.verdict == "empty":
        raise NoResultError(
            f"nothing was checked, as {store.database.path} holds no published setpoints"
            f"{' for those days' if first or last else ''}. They are kept for `daemon.retention.runs`, "
            "and release 0.1.0 kept none."
        )
    if as_json:
        print_json(audit_json(result, zone))
    else:
        print_audit(result, zone)
