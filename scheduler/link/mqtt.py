"""Setpoints out and plant reports in, over MQTT 5. The broker decides who may write."""

import json
import logging
import math
import os
import queue
import ssl
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from config.daemon import Mqtt, Tls
from config.errors import InputError, Problem
from scheduler.api.access import MAX_BODY_BYTES
from scheduler.store.database import StoreError

log = logging.getLogger(__name__)

KEEPALIVE_SECONDS = 20
SESSION_SECONDS = 86400
INBOX_MESSAGES = 200


class MqttLink:
    """`handlers` maps a topic under the prefix to what takes its payload, and raises InputError or StoreError."""

    def __init__(self, settings: Mqtt, shadow: bool, handlers: Mapping[str, Callable[[bytes], object]]) -> None:
        self.settings, self.shadow = settings, shadow
        self.connected = False
        self.trouble = "not connected yet"
        self._handlers = {f"{settings.prefix}/{topic}": handler for topic, handler in handlers.items()}
        # A shadow daemon runs beside a live one, and must take neither its session nor its status.
        self._own = f"{settings.prefix}/shadow" if shadow else settings.prefix
        self._inbox: queue.Queue[tuple[int, MQTTMessage]] = queue.Queue()
        self._connection_number = 0
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._latest: tuple[dict[str, Any], float] | None = None
        self._client = self._configured_client()

    def start(self) -> None:
        # The broker keeps the session, so that an outage reported during a restart still arrives.
        session = Properties(PacketTypes.CONNECT)
        session.SessionExpiryInterval = SESSION_SECONDS
        session.MaximumPacketSize = MAX_BODY_BYTES
        port = self.settings.port or (8883 if self.settings.tls else 1883)
        self._client.connect_async(self.settings.host, port, KEEPALIVE_SECONDS, clean_start=False, properties=session)
        self._client.loop_start()
        threading.Thread(target=self._work_through_inbox, name="mqtt-inbox", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        if self.connected:
            with suppress(RuntimeError):
                self._client.publish(f"{self._own}/status", "offline", qos=1, retain=True).wait_for_publish(1)
        self._client.disconnect()

    def publish(self, setpoints: dict[str, Any], seconds_left: float) -> None:
        """Never waits. While the broker is away only the newest setpoints are held, so none arrives stale."""
        if self.shadow:
            return
        with self._lock:
            self._latest = (setpoints, time.monotonic() + seconds_left)
            self._send_latest()

    def _send_latest(self) -> None:
        if not self.connected or self._latest is None or (left := self._latest[1] - time.monotonic()) <= 0:
            return
        setpoints, topic = self._latest[0], f"{self._own}/setpoints"
        expiry = Properties(PacketTypes.PUBLISH)
        expiry.MessageExpiryInterval = math.ceil(left)
        times = {key: setpoints[key] for key in ("time", "valid_until")}
        each = {f"{topic}/{quote(name, safe='')}": {**times, "kw": kw} for name, kw in setpoints["devices"].items()}
        for name, document in {topic: setpoints, **each}.items():
            self._client.publish(name, json.dumps(document), qos=1, retain=True, properties=expiry)

    def _configured_client(self) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, f"steadyhub:{self._own}", protocol=MQTTv5, manual_ack=True)
        if self.settings.username is not None:
            client.username_pw_set(self.settings.username, os.environ.get(self.settings.password_env))
        if self.settings.tls is not None:
            client.tls_set_context(_tls_context(self.settings.tls))
        client.will_set(f"{self._own}/status", "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 8)
        client.max_queued_messages_set(5000)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_connect_fail, client.on_disconnect = self._on_connect_fail, self._on_disconnect
        client.on_message = self._on_message
        return client

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._report(f"the broker refused the connection: {reason}")
            return
        self._connection_number += 1
        # A retained outage would come back to life at each reconnection.
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        client.subscribe([(topic, options) for topic in self._handlers])

    def _on_subscribe(self, client: Client, _data: Any, _id: int, reasons: list[Any], _properties: Any) -> None:
        # Only now has the client resent what the last connection left unconfirmed, so what follows is the newest.
        refused = [topic for topic, reason in zip(self._handlers, reasons, strict=False) if reason.is_failure]
        self._report(f"the broker refused a subscription to {', '.join(refused)}" if refused else "")
        log.info("Connected to the MQTT broker")
        client.publish(f"{self._own}/status", "online", qos=1, retain=True)
        with self._lock:
            self.connected = True
            self._send_latest()

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        self._report(f"the broker cannot be reached: {sys.exception()}")  # Called while the failure is handled.

    def _on_disconnect(self, _client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self.connected = False
        if not self._closed.is_set() and not self.trouble.startswith("the broker refused the connection"):
            self._report(f"the connection was lost: {reason}")

    def _report(self, trouble: str) -> None:
        if trouble and trouble != self.trouble:
            log.warning("MQTT: %s", trouble)
        self.trouble = trouble

    def _on_message(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        # The broker limits how many unconfirmed messages it sends. Only QoS 0 can flood, and it may be dropped.
        if message.qos or self._inbox.qsize() < INBOX_MESSAGES:
            self._inbox.put((self._connection_number, message))

    def _work_through_inbox(self) -> None:
        """A message is confirmed once it is stored or refused. With a full disk it waits, and so do those after it."""
        while not self._closed.is_set():
            try:
                connection_number, message = self._inbox.get(timeout=1)
            except queue.Empty:
                continue
            while not self._take(message):
                if self._closed.wait(1):
                    return
            if connection_number == self._connection_number:
                self._client.ack(message.mid, message.qos)

    def _take(self, message: MQTTMessage) -> bool:
        try:
            if handler := self._handlers.get(message.topic):
                handler(bytes(message.payload))
        except StoreError:
            return False
        except InputError as error:
            log.warning("MQTT: refused a message on %s: %s", message.topic, str(error)[:500])
            self._client.publish(f"{self._own}/errors", json.dumps({"topic": message.topic, "detail": str(error)}))
        except Exception:
            log.exception("MQTT: a message on %s could not be used", message.topic)
        return True


def check_tls(settings: Mqtt | None) -> None:
    if settings and settings.tls:
        _tls_context(settings.tls)


def _tls_context(tls: Tls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")  # Never prompt for a passphrase.
    except OSError as error:
        files = ", ".join(str(path) for path in (tls.ca_file, tls.cert_file, tls.key_file) if path)
        cause = f"cannot load {files} ({error.strerror or error})"
        raise InputError(Problem(cause, place="daemon.mqtt.tls", fix="Name readable PEM files.")) from None
    return context
