"""What the daemon's tests and benchmarks share: a small made-up site, a daemon process and a broker."""

import getpass
import json
import os
import queue
import shutil
import socket
import subprocess
import sys
import time

import httpx
import psutil
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

TOKEN = "made-up-token-7f3a"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")

# Heat costs 0.05 a kWh from the boiler and 0.10 from the heat pump, and a cycle of the battery only loses.
SITE = """\
format: 1
name: Made-up works
timezone: Europe/Berlin
currency: EUR
buses: {power: {carrier: electricity}, heat: {carrier: heat}, gas: {carrier: gas}}
devices:
  grid: {type: supply, bus: power, import_price: 0.2, import_kw: 500, co2_kg_per_kwh: 0.5}
  gas_main: {type: supply, bus: gas, import_price: 0.04}
  boiler: {type: converter, input: gas, outputs: {heat: 0.8}, capacity_kw: 200}
  heat_pump: {type: converter, input: power, outputs: {heat: 2}, capacity_kw: 200}
  battery: {type: storage, bus: power, capacity_kwh: 100, charge_kw: 50, discharge_kw: 50,
    charge_efficiency: 0.9, discharge_efficiency: 0.9, initial_soc: 0.5}
  power_load: {type: load, bus: power, demand_kw: power_kw, shed_price: 5}
  heat_load: {type: load, bus: heat, demand_kw: 80, shed_price: 5}
feeds:
  usual: {type: profile, series: {power_kw: 100}}
"""


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def is_gone(pid):
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
    except psutil.NoSuchProcess:
        return True


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def self_signed(directory):
    """The files of a certificate for 127.0.0.1, and of its key."""
    certificate, key = directory / "broker.pem", directory / "broker.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 1"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    return certificate, key


class DaemonProcess:
    """`steadyhub` with the given arguments, on a free loopback port."""

    def __init__(self, *arguments, log, env=None):
        port, self.log = free_port(), log
        command = [sys.executable, "-m", "scheduler", *map(str, arguments), "--listen", f"127.0.0.1:{port}"]
        with log.open("ab") as output:
            environment = os.environ | {"STEADYHUB_TOKEN": TOKEN} | (env or {})
            self.process = psutil.Popen(command, stdout=output, stderr=output, env=environment)
        self.url = f"http://127.0.0.1:{port}"
        self.http = httpx.Client(base_url=self.url, headers=BEARER, timeout=60, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        if self.process.poll() is None:
            self.process.kill()
        self.process.wait()

    def answers(self, path="/readyz"):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.http.get(path).status_code == 200
        except httpx.TransportError:
            return False

    def get(self, path):
        return self.http.get(f"/api/v1/{path}").raise_for_status().json()

    def workers(self):
        return self.process.children(recursive=True)


class Broker:
    """A real Mosquitto on loopback. `settings` are lines of its configuration."""

    def __init__(self, directory, *settings):
        self.port, self.file, self.process = free_port(), directory / "mosquitto.conf", None
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
        ]
        self.file.write_text("\n".join(lines) + "\n")
        self.clients = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for client in self.clients:
            client.disconnect()
            client.loop_stop()
        self.stop()

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self.file], stderr=subprocess.DEVNULL)
        listener = psutil.Process(self.process.pid)
        eventually(lambda: any(one.status == psutil.CONN_LISTEN for one in listener.net_connections()))

    def stop(self):
        self.process.kill()
        self.process.wait()

    def plant(self, prepare=lambda client: None):
        """A client that has subscribed to everything."""
        client = Plant()
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        self.clients.append(client)
        client.subscribed.get(timeout=60)
        return client


class Plant(Client):
    def __init__(self):
        super().__init__(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        self.latest, self.subscribed = {}, queue.SimpleQueue()
        self.reconnect_delay_set(1, 1)
        self.on_connect = lambda *_: self.subscribe("#", qos=1)
        self.on_subscribe = lambda *_: self.subscribed.put(True)
        self.on_message = lambda _client, _data, message: self.latest.update({message.topic: message})

    def text(self, topic):
        return message.payload.decode() if (message := self.latest.get(f"steadyhub/{topic}")) else None

    def json(self, topic):
        return json.loads(self.text(topic) or "null")

    def send(self, topic, document, **options):
        self.publish(f"steadyhub/{topic}", json.dumps(document), qos=1, **options).wait_for_publish(60)
