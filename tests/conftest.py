import pytest

from tests.audited import audit_daemons


@pytest.fixture(autouse=True)
def published_setpoints_pass_their_audit():
    yield
    findings = audit_daemons()
    assert not findings, "\n".join(["The audit of the sequence found:", *findings])
