import socket
import subprocess

import pytest

from tests.scheduler.daemon.harness import SITE, Broker, eventually, self_signed

pytestmark = pytest.mark.usefixtures("mosquitto")


def heat_pump_kw(plant):
    return (setpoints := plant.json("setpoints")) and round(setpoints["devices"]["heat_pump"]["heat"])


def test_an_outage_comes_in_and_new_setpoints_go_out_with_their_expiry(broker, linked):
    plant, rig = broker.plant(), linked(broker, site=SITE.replace("boiler:", "'boiler/#1':"))
    assert eventually(lambda: plant.json("setpoints")) == rig.get("setpoints")
    assert 0 < plant.latest["steadyhub/setpoints"].properties.MessageExpiryInterval <= 300
    assert eventually(lambda: plant.json("setpoints/boiler%2F%231"))["kw"] == pytest.approx({"gas": -100, "heat": 80})

    plant.send("outages", {"device": "boiler/#1"})
    eventually(lambda: rig.get("outages")["outages"])
    eventually(lambda: rig.work() and heat_pump_kw(plant) == 80)
    plant.send("measurements", {"soc": {"battery": 2}})
    assert "soc.battery" in eventually(lambda: plant.json("errors"))["detail"]
    plant.send("outages/end", {"device": "boiler/#1"})
    eventually(lambda: not rig.get("outages")["outages"])


def test_a_lost_connection_leaves_the_last_will(broker, linked):
    plant, rig = broker.plant(), linked(broker)
    eventually(lambda: plant.text("status") == "online")
    client = rig.service.link._client
    client._reconnect_on_failure = False
    client.socket().shutdown(socket.SHUT_RDWR)
    eventually(lambda: plant.text("status") == "offline")


def test_when_the_broker_returns_it_gets_the_newest_setpoints(broker, linked):
    rig = linked(broker)
    eventually(lambda: rig.metric("mqtt_connected") == 1)
    broker.stop()
    eventually(lambda: rig.metric("mqtt_connected") == 0)
    rig.later(5).later(5)
    broker.start()
    plant = broker.plant()
    assert eventually(lambda: plant.json("setpoints"))["time"] == "2027-01-15T12:10:00+01:00"


def test_what_is_sent_during_a_restart_arrives_but_a_retained_outage_does_not_return(broker, linked):
    plant, rig = broker.plant(), linked(broker)
    eventually(lambda: plant.text("status") == "online")
    plant.send("outages", {"device": "boiler"}, retain=True)
    eventually(lambda: rig.get("outages")["outages"])
    plant.send("outages/end", {"device": "boiler"})
    eventually(lambda: not rig.get("outages")["outages"])
    rig.service.close()
    eventually(lambda: plant.text("status") == "offline")
    plant.send("outages", {"device": "battery"})

    rig = linked(broker)
    eventually(lambda: plant.text("status") == "online")
    plant.send("outages", {"device": "grid"})
    eventually(lambda: rig.metric("device_out", device="grid"))
    assert [outage["device"] for outage in rig.get("outages")["outages"]] == ["battery", "grid"]


def test_a_shadow_daemon_listens_and_leaves_the_live_topics_alone(broker, linked):
    plant, rig = broker.plant(), linked(broker, daemon_keys="shadow: true,")
    eventually(lambda: plant.text("shadow/status") == "online")
    rig.later(5)
    plant.send("outages", {"device": "nothing"})
    eventually(lambda: plant.text("shadow/errors"))
    assert set(plant.latest) == {"steadyhub/shadow/status", "steadyhub/shadow/errors", "steadyhub/outages"}


def test_credentials_and_tls(tmp_path, linked, monkeypatch, caplog):
    (certificate, key), users = self_signed(tmp_path), tmp_path / "users"
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "hub", "made-up-right"], check=True, capture_output=True)

    def attempt(password, tls):
        monkeypatch.setenv("STEADYHUB_MQTT_PASSWORD", password)
        rig = linked(broker, f"username: hub, tls: {tls}")
        eventually(lambda: rig.service.link.trouble != "not connected yet")
        troubles = rig.get("status")["troubles"]
        rig.service.close()
        return troubles.get("mqtt", "connected")

    with Broker(tmp_path, f"certfile {certificate}", f"keyfile {key}", f"password_file {users}") as broker:
        assert "certificate verify failed" in attempt("made-up-right", "{}")
        assert "refused the connection" in attempt("made-up-wrong", "{ca_file: broker.pem}")
        assert attempt("made-up-right", "{ca_file: broker.pem}") == "connected"
    assert "made-up-" not in caplog.text


def test_the_nomination_is_retained_until_its_day_is_over(broker, linked):
    rig = linked(broker, site=SITE.replace("import_kw: 500", "imbalance: {buy_price: 0.3, sell_price: 0.1}"))
    eventually(lambda: rig.metric("mqtt_connected") == 1)
    plant = broker.plant()
    assert eventually(lambda: plant.json("nomination")) == rig.get("nomination")
    assert 0 < plant.latest["steadyhub/nomination"].properties.MessageExpiryInterval <= 12 * 3600
    rig.later(360)
    eventually(lambda: plant.json("nomination")["date"] == "2027-01-16")
