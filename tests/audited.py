"""The audit of the sequence, as the tests run it on whatever a daemon of theirs has published."""

from datetime import UTC

DAEMONS = []
"""The cores that the present test has made. `conftest.py` audits each when the test ends."""


def findings_in(store, besides=()):
    # Imported here, so that tests of the models need not load the daemon.
    from scheduler.audit.sequence import audit_sequence
    from scheduler.reports.audit.documents import describe

    return [describe(one, UTC) for one in audit_sequence(store.publications()).findings if one.kind not in besides]


def audit_daemons():
    """A test that moves the clock by hand skips time and holds up reruns. One that simulates has no such excuse."""
    cores = {core.store.directory: core for core in DAEMONS}.values()  # After a restart, the last one.
    DAEMONS.clear()
    return [
        finding
        for core in cores
        if not core.store.database.damage
        for finding in findings_in(core.store, () if core.simulation else ("not_running", "no_setpoint", "pin"))
    ]
