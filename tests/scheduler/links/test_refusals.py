"""A real Mosquitto that refuses, or does not answer."""

import signal

import pytest

from scheduler.links import session
from tests.scheduler.daemon.harness import Broker, eventually
from tests.scheduler.links.relay import PUBACK, SUBACK, Relay

pytestmark = pytest.mark.usefixtures("mosquitto")


def trouble(rig):
    return rig.get("status")["troubles"].get("mqtt", "")


@pytest.fixture
def guarded(tmp_path):
    access_list = tmp_path / "acl"
    access_list.write_text("topic readwrite #\n")
    with Broker(tmp_path, "allow_anonymous true", f"acl_file {access_list}") as broker:

        def deny(*topics):
            access_list.write_text("".join(f"topic deny steadyhub/{one}\n" for one in topics) + "topic readwrite #\n")
            broker.process.send_signal(signal.SIGHUP)

        broker.deny = deny
        yield broker


@pytest.mark.parametrize("topic", ["setpoints", "setpoints/boiler", "status", "errors"])
def test_the_link_is_down_while_a_topic_is_denied_and_recovers_with_no_new_run(guarded, linked, topic):
    guarded.deny(topic)
    plant, rig = guarded.plant(), linked(guarded)
    eventually(lambda: trouble(rig) != "not connected yet")
    plant.send("outages", {"device": "nothing"})
    eventually(lambda: "refused" in trouble(rig))
    assert trouble(rig) == f"the broker refused what was published on steadyhub/{topic}: Not authorized"
    assert (rig.metric("mqtt_connected"), rig.metric("mqtt_refused_topics")) == (0, 1)

    guarded.deny()
    eventually(lambda: plant.text(topic) and not trouble(rig))
    assert (rig.metric("mqtt_connected"), rig.metric("mqtt_refused_topics")) == (1, 0)


def test_a_denial_that_begins_later_is_seen_and_orders_still_arrive(guarded, linked):
    plant, rig = guarded.plant(), linked(guarded)
    eventually(lambda: not trouble(rig))
    guarded.deny("setpoints/#")
    eventually(lambda: rig.later(5).metric("mqtt_refused_topics") == 8)
    assert "and 5 more: Not authorized" in trouble(rig)
    plant.send("outages", {"device": "boiler"})
    eventually(lambda: rig.metric("device_out", device="boiler"))


def test_the_refusal_of_a_device_ends_when_it_leaves_the_site(guarded, linked):
    guarded.deny("setpoints/heat_pump")
    rig = linked(guarded)
    eventually(lambda: "heat_pump" in trouble(rig))
    rig.edit(rig.file.read_text().replace("heat_pump:", "pump:"))
    rig.later(5)
    eventually(lambda: not trouble(rig))


def test_a_refused_subscription_is_asked_for_until_it_is_granted(broker, linked):
    def refuse(packet, greeting):
        return packet[:-1] + b"\x87" if packet[0] == SUBACK and b":measurements" in greeting else packet

    with Relay(broker) as relay:
        relay.change = refuse
        rig = linked(relay)
        eventually(lambda: trouble(rig) != "not connected yet")
        assert trouble(rig) == "the broker refused a subscription to steadyhub/measurements: Not authorized"
        assert (rig.metric("mqtt_connected"), rig.metric("mqtt_refused_topics")) == (0, 1)
        relay.change = lambda packet, _: packet
        eventually(lambda: rig.metric("mqtt_connected") == 1)


@pytest.mark.parametrize(("kind", "words"), [(PUBACK, "did not acknowledge"), (SUBACK, "did not answer")])
def test_the_link_is_down_while_answers_never_come(broker, linked, monkeypatch, kind, words):
    monkeypatch.setattr(session, "ANSWER_SECONDS", 1.5)
    with Relay(broker) as relay:
        relay.change = lambda packet, _: b"" if packet[0] == kind else packet
        plant, rig = broker.plant(), linked(relay)
        eventually(lambda: words in trouble(rig))
        assert rig.later(5).metric("mqtt_connected") == 0
        relay.change = lambda packet, _: packet
        eventually(lambda: not trouble(rig))
        eventually(lambda: plant.json("setpoints") == rig.get("setpoints") and plant.text("status") == "online")


def test_a_broker_that_hangs_up_on_each_setpoint_never_counts_as_connected(tmp_path, linked, caplog):
    caplog.set_level("INFO")
    with Broker(tmp_path, "allow_anonymous true", "max_packet_size 250") as broker:
        rig = linked(broker)
        eventually(lambda: "lost" in trouble(rig))
        caplog.clear()
        plant = broker.plant()
        for _ in range(2):  # Each lost connection leaves the last will.
            eventually(lambda: plant.latest.pop("steadyhub/status", None))
        assert rig.metric("mqtt_connected") == 0
        assert "is connected" not in caplog.text
