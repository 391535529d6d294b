"""The daemon, Mosquitto and Prometheus on loopback, from the files in deploy/ with only paths and ports changed."""

import getpass
import json
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack
from os import environ, pathsep
from types import SimpleNamespace

import httpx
import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from tests.scheduler.daemon.harness import eventually
from tests.small_daemon import TOKEN, logged, process, small_daemon
from tests.support import ROOT

DEPLOY = ROOT / "deploy"
PATH = f"{environ['PATH']}{pathsep}/usr/sbin"
PASSWORDS = {"STEADYHUB_MQTT_PASSWORD": "daemon's own", "PLANT_MQTT_PASSWORD": "the plant's"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def adapted(name, folder, changes):
    copy = shutil.copytree(DEPLOY / name, folder / name)
    for file in copy.iterdir():
        file.write_text(re.sub("|".join(map(re.escape, changes)), lambda old: changes[old[0]], file.read_text()))
    return copy


def start_broker(stack, folder):
    port, log = free_port(), folder / "mosquitto.log"
    changes = {
        "listener 1883": f"user {getpass.getuser()}\nlistener {port} 127.0.0.1",
        "/tmp/passwords": f"{folder}/passwords",
        "/mosquitto/config": f"{folder}/mosquitto",
        "/mosquitto/data": str(folder),
    }
    script = adapted("mosquitto", folder, changes) / "start.sh"
    logged(stack.enter_context(process(["sh", script], log, PATH=PATH, **PASSWORDS)), log, "(running)")
    return port


def start_prometheus(stack, folder, daemon):
    (folder / "token").write_text(TOKEN)
    changes = {
        "steadyhub:8080": daemon.removeprefix("http://"),
        "/run/secrets/steadyhub_token": f"{folder}/token",
        "_interval: 30s": "_interval: 2s",
    }
    config, log = adapted("prometheus", folder, changes) / "prometheus.yml", folder / "prometheus.log"
    address = f"127.0.0.1:{free_port()}"
    flags = [f"--config.file={config}", f"--storage.tsdb.path={folder}/data", f"--web.listen-address={address}"]
    logged(stack.enter_context(process(["prometheus", *flags], log)), log, "(ready to receive)")
    return f"http://{address}"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    for tool in ("prometheus", "promtool", "mosquitto", "mosquitto_passwd"):
        if not shutil.which(tool, path=PATH):
            pytest.skip(f"needs {tool} on PATH")
    folder = tmp_path_factory.mktemp("stack")
    with ExitStack() as stack:
        port = start_broker(stack, folder)
        mqtt = f"daemon: {{mqtt: {{host: 127.0.0.1, port: {port}, username: steadyhub, in_simulation: true}}}}"
        _, daemon = stack.enter_context(small_daemon(folder, mqtt, **PASSWORDS))
        http = stack.enter_context(httpx.Client(trust_env=False, timeout=60))
        prometheus = start_prometheus(stack, folder, daemon)

        def query(expression):
            answer = http.get(f"{prometheus}/api/v1/query", params={"query": expression}).json()
            assert answer["status"] == "success", (expression, answer)
            return answer["data"]["result"]

        # Rates need two scrapes.
        eventually(lambda: query("count_over_time(steadyhub_plan_upper_bound[5m]) >= 2"))
        yield SimpleNamespace(http=http, daemon=daemon, prometheus=prometheus, broker_port=port, query=query)


def test_promtool_accepts_the_metrics(stack):
    metrics = stack.http.get(f"{stack.daemon}/metrics").text
    done = subprocess.run(["promtool", "check", "metrics"], input=metrics, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_every_grafana_query_finds_data(stack):
    dashboard = json.loads((DEPLOY / "grafana" / "dashboards" / "steadyhub.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    for variable in dashboard["templating"]["list"]:
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        queries.append(f'count by ({label}) ({selector}) and on ({label}) {{{label}!=""}}')
    instance = stack.daemon.removeprefix("http://")
    queries = [query.replace("$instance", instance).replace("$bus", ".*") for query in queries]
    assert [query for query in queries if not stack.query(query)] == []
    # 40 kW of heat from a boiler that is 80% efficient.
    assert float(stack.query('steadyhub_setpoint_kw{device="grid"}')[0]["value"][1]) == pytest.approx(50)


def test_alerts_evaluate_on_metrics_that_the_daemon_has(stack):
    def rules():
        return stack.http.get(f"{stack.prometheus}/api/v1/rules").json()["data"]["groups"][0]["rules"]

    eventually(lambda: all(rule["health"] == "ok" for rule in rules()))
    declared = set(re.findall(r"^# TYPE (\w+)", stack.http.get(f"{stack.daemon}/metrics").text, re.MULTILINE))
    assert {name for rule in rules() for name in re.findall(r"steadyhub_\w+", rule["query"])} <= declared


def test_the_plant_reads_setpoints_and_reports_outages_but_cannot_write_setpoints(stack):
    plant, received, answers = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5), [], {}
    plant.username_pw_set("plant", PASSWORDS["PLANT_MQTT_PASSWORD"])
    plant.on_message = lambda _client, _data, message: received.append(json.loads(message.payload))
    plant.on_publish = lambda _client, _data, number, reason, _properties: answers.update({number: str(reason)})
    plant.connect("127.0.0.1", stack.broker_port)
    plant.loop_start()
    try:
        plant.subscribe("steadyhub/setpoints")
        assert eventually(lambda: received)[0]["devices"]["hall"] == {"heat": pytest.approx(-40)}
        refused = plant.publish("steadyhub/setpoints", "{}", qos=1).mid
        assert eventually(lambda: answers.get(refused)) == "Not authorized"
        plant.publish("steadyhub/outages", '{"device": "tank"}', qos=1)
        eventually(lambda: stack.query('ALERTS{alertname="SteadyhubDeviceOut", device="tank"}'))
    finally:
        plant.disconnect()
        plant.loop_stop()
