"""What can be checked of deploy/ without running the daemon."""

import re
import shutil
import subprocess
import sys

import pytest
from ruamel.yaml import YAML

from tests.support import ROOT

DEPLOY = ROOT / "deploy"


def read(name):
    return YAML(typ="safe").load(DEPLOY / name)


def check(tool, *arguments):
    if not shutil.which(tool):
        pytest.skip(f"needs {tool} on PATH")
    done = subprocess.run([tool, *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_alerts_fire_for_their_fault_and_only_then():
    check("promtool", "check", "rules", DEPLOY / "prometheus" / "alerts.yml")
    check("promtool", "test", "rules", DEPLOY / "prometheus" / "alerts.test.yml")


def test_every_alert_has_a_test_and_a_runbook_entry():
    rules = read("prometheus/alerts.yml")["groups"][0]["rules"]
    cases = [case for test in read("prometheus/alerts.test.yml")["tests"] for case in test["alert_rule_test"]]
    names = [rule["alert"] for rule in rules]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == set(names)
    assert re.findall(r"^## (\w+)", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE) == names
    assert [rule["annotations"]["runbook"] for rule in rules] == [f"docs/runbook.md#{name.lower()}" for name in names]


def test_the_unit_is_valid_and_hardened(tmp_path):
    unit = tmp_path / "steadyhub.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/steadyhub/bin/steadyhub", sys.executable))
    assert unit.name not in check("systemd-analyze", "verify", unit)
    check("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_compose_mounts_what_exists_and_publishes_on_loopback_only():
    compose = read("compose.yaml")
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.split(":")[0] for volume in service["volumes"] if not volume.startswith("$")):
            assert (DEPLOY / source).is_dir() if source.startswith(".") else source in compose["volumes"]


def test_the_parts_of_the_stack_name_each_other():
    services, dockerfile = read("compose.yaml")["services"], (DEPLOY / "Dockerfile").read_text()
    scrape = read("prometheus/prometheus.yml")["scrape_configs"][0]
    host, port = scrape["static_configs"][0]["targets"][0].split(":")
    assert "build" in services[host]
    assert f'"0.0.0.0:{port}"' in dockerfile
    assert scrape["authorization"]["credentials_file"] == f"/run/secrets/{services['prometheus']['secrets'][0]}"
    source = read("grafana/provisioning/datasources/prometheus.yml")["datasources"][0]
    dashboard = (DEPLOY / "grafana" / "dashboards" / "steadyhub.json").read_text()
    assert set(re.findall(r'"type": "prometheus", "uid": "(\w+)"', dashboard)) == {source["uid"]}
    assert int(re.findall(r"^USER (\S+)", dockerfile, re.MULTILINE)[-1]) > 0
