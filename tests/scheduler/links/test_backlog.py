"""What is sent while the daemon is away or busy, on a real Mosquitto with its default queue."""

import json
import subprocess
import threading

import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from config.daemon import Mqtt
from scheduler.links.mqtt import MqttLink
from tests.scheduler.daemon.harness import Broker, eventually

pytestmark = pytest.mark.usefixtures("mosquitto")

TOPICS = ("measurements", "outages", "outages/end", "forecasts")


class Listener:
    """A link that notes what it takes, and holds its first bulk message until `may_go_on`."""

    def __init__(self, broker, **keys):
        self.taken, self.losses, self.may_go_on = [], [], threading.Event()
        handlers = {topic: lambda payload, topic=topic: self._take(topic, payload) for topic in TOPICS}
        self.link = MqttLink(Mqtt(host="127.0.0.1", port=broker.port, **keys), False, handlers, self.losses.append)

    def __enter__(self):
        self.link.start()
        eventually(lambda: self.link.connected)
        return self

    def __exit__(self, *_):
        self.may_go_on.set()
        self.link.close()

    def _take(self, topic, payload):
        if not topic.startswith("outages"):
            self.may_go_on.wait(60)
        self.taken.append((topic, json.loads(payload)))


def sender(broker):
    plant = broker.plant()
    plant.unsubscribe("#")
    return plant


def flood(plant, topic, documents, qos=1):
    sent = [plant.publish(f"steadyhub/{topic}", json.dumps(one), qos=qos) for one in documents]
    sent[-1].wait_for_publish(60)


def test_an_outage_after_1200_readings_arrives_and_the_lost_readings_are_named(broker, linked):
    plant, rig = sender(broker), linked(broker)
    eventually(lambda: rig.metric("mqtt_connected") == 1)
    assert rig.metric("mqtt_loss_age_seconds") is None
    rig.service.close()
    flood(plant, "measurements", [{"soc": {"battery": 0.4}}] * 1200)
    plant.send("outages", {"device": "boiler"})
    watcher = broker.plant()

    rig = linked(broker)
    eventually(lambda: rig.metric("device_out", device="boiler"))
    [event] = eventually(lambda: [one for one in rig.get("events")["events"] if one["kind"] == "mqtt"])
    assert event["text"].startswith("Messages on steadyhub/measurements may have been lost: 1,000 messages waited")
    assert eventually(lambda: watcher.json("errors")) == {"topic": "steadyhub/measurements", "detail": event["text"]}
    assert rig.metric("mqtt_loss_age_seconds") >= 0


@pytest.mark.parametrize("topic", ["measurements", "forecasts"])
def test_orders_are_taken_before_a_backlog_which_then_arrives_in_order(broker, topic):
    with Listener(broker):
        plant = sender(broker)
    flood(plant, topic, range(1200))
    plant.send("outages", 1)
    plant.send("outages/end", 2)
    with Listener(broker) as listener:
        listener.may_go_on.set()
        eventually(lambda: len(listener.taken) == 1002)
    assert listener.taken == [("outages", 1), ("outages/end", 2), *((topic, number) for number in range(1000))]
    assert len(listener.losses) == 1


@pytest.mark.parametrize("qos", [0, 1])
def test_an_order_passes_a_flood_while_the_daemon_runs(broker, qos):
    with Listener(broker) as listener:
        plant = sender(broker)
        flood(plant, "measurements", range(1200), qos)
        assert "steadyhub/measurements may have been lost" in eventually(lambda: listener.losses)[0]
        flood(plant, "outages", ["boiler"], qos)
        eventually(lambda: any(rank == 0 for rank, *_ in list(listener.link._intake._waiting.queue)))
        listener.may_go_on.set()
        eventually(lambda: len(listener.taken) > 2)
        assert listener.taken[:3] == [("measurements", 0), ("outages", "boiler"), ("measurements", 1)]


def test_the_one_session_of_an_earlier_version_is_emptied_and_then_holds_only_orders(broker):
    earlier = Client(CallbackAPIVersion.VERSION2, "steadyhub:steadyhub", protocol=MQTTv5)
    kept = Properties(PacketTypes.CONNECT)
    kept.SessionExpiryInterval = 86400
    earlier.on_subscribe = lambda *_: earlier.disconnect()
    earlier.connect("127.0.0.1", broker.port, clean_start=False, properties=kept)
    earlier.subscribe([(f"steadyhub/{topic}", 1) for topic in TOPICS])
    earlier.loop_forever()
    plant = sender(broker)
    flood(plant, "measurements", range(900))
    plant.send("outages", "first")

    with Listener(broker) as listener:
        listener.may_go_on.set()
        eventually(lambda: len(listener.taken) == 901)
        assert ("outages", "first") in listener.taken[:2]
        plant.send("measurements", "once")
        eventually(lambda: len(listener.taken) > 901)
        plant.send("outages", "second")
        eventually(lambda: len(listener.taken) > 902)
        assert (listener.taken[901:], listener.losses) == ([("measurements", "once"), ("outages", "second")], [])
    flood(plant, "measurements", range(1200))
    plant.send("outages", "third")
    with Listener(broker) as listener:
        listener.may_go_on.set()
        eventually(lambda: ("outages", "third") in listener.taken)


def test_a_broker_that_lost_the_session_is_reported(broker):
    with Listener(broker) as listener:
        broker.stop()
        broker.start()
        assert "steadyhub/# may have been lost: the broker had kept no" in eventually(lambda: listener.losses)[0]


@pytest.mark.parametrize("setting", ["use_username_as_clientid true", "max_connections 2"])
def test_a_broker_that_allows_one_session_still_delivers_every_topic(tmp_path, caplog, monkeypatch, setting):
    users = tmp_path / "users"
    users.touch()
    for user in ("hub", "plant"):
        subprocess.run(["mosquitto_passwd", "-b", users, user, "made-up"], check=True, capture_output=True)
    monkeypatch.setenv("STEADYHUB_MQTT_PASSWORD", "made-up")
    with Broker(tmp_path, f"password_file {users}", setting) as broker:
        plant = broker.plant(lambda client: client.username_pw_set("plant", "made-up"))
        with Listener(broker, username="hub") as listener:
            listener.may_go_on.set()
            assert caplog.text.count("shares the broker's queue with orders") == 2
            for topic in TOPICS:
                plant.send(topic, 1)
            eventually(lambda: {topic for topic, _ in listener.taken} == set(TOPICS))
