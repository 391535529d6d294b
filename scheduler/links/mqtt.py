"""Setpoints out and plant reports in, over MQTT 5. The broker decides who may write."""

import json
import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTMessage

from config.daemon import Mqtt
from config.errors import InputError
from scheduler.links.client import new_client, tls_context
from scheduler.links.intake import Delivery, Intake
from scheduler.links.outbox import Outbox, Publication
from scheduler.links.session import Hooks, Session
from scheduler.links.session_group import SessionGroup
from scheduler.store.errors import StoreError

log = logging.getLogger(__name__)

# Each has a session of its own, and so its own queue at the broker. Orders are taken first, then these in turn.
BULK_TOPICS = ("forecasts", "measurements")
NOT_YET = "not connected yet"
_REPEAT_LOSS_SECONDS = 300
_NAMED_TOPICS = 3


class MqttLink:
    """The daemon's link to the broker. One thread keeps its state, which the public attributes show to all others."""

    def __init__(
        self,
        settings: Mqtt,
        shadow: bool,
        handlers: Mapping[str, Callable[[bytes], object]],
        on_loss: Callable[[str], None] = lambda text: None,
        resumes: bool = False,
    ) -> None:
        """`handlers` maps a topic under the prefix to what takes its payload, and raises InputError or StoreError.

        `on_loss` is told what may have been lost. A link that `resumes` expects the broker to hold its session.
        """
        self.settings, self.shadow = settings, shadow
        self.trouble = NOT_YET
        """Why the link is down."""
        self.refused_topics = 0
        self.lost_at: float | None = None
        """When messages may last have been lost, on the monotonic clock."""
        self._handlers = {f"{settings.prefix}/{topic}": handler for topic, handler in handlers.items()}
        self._ranks = {f"{settings.prefix}/{topic}": rank for rank, topic in enumerate(BULK_TOPICS, 1)}
        # A shadow daemon runs beside a live one, and must take neither its session nor its status.
        self._own = f"{settings.prefix}/shadow" if shadow else settings.prefix
        self._status = f"{self._own}/status"
        self._on_loss, self._expects_session, self._is_online = on_loss, resumes, False
        self._losses: dict[str, float] = {}
        self._tls = tls_context(settings.tls) if settings.tls else None
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._intake = Intake(self._take, self._closed)
        self._thread = threading.Thread(target=self._run, name="mqtt-link", daemon=True)
        hooks = Hooks(self._calls.put, self._deliver, self._report_loss)
        orders = [topic for topic in self._handlers if topic not in self._ranks]
        self._main = Session(settings, orders, self._main_client, hooks)
        bulk = [
            Session(settings, [f"{settings.prefix}/{topic}"], partial(self._new_client, f":{topic}"), hooks)
            for topic in BULK_TOPICS
        ]
        self._sessions, self._outbox = SessionGroup(self._main, bulk), Outbox(self._main)
        self._main.on_open, self._main.on_lost = self._on_open, self._on_lost
        self._main.on_acknowledgement = self._outbox.take_answer

    @property
    def connected(self) -> bool:
        """Whether the broker is there, and accepts every subscription and all that is published."""
        return not self.trouble

    def start(self) -> None:
        self._thread.start()
        threading.Thread(target=self._intake.work, name="mqtt-intake", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._calls.put(lambda: None)
        if self._thread.is_alive():
            self._thread.join(2)

    def publish(self, setpoints: dict[str, Any], seconds_left: float) -> None:
        """Sends setpoints without waiting. While the broker is away only the newest are held, so none is stale."""
        if self.shadow:
            return
        topic, expires_at = f"{self._own}/setpoints", time.monotonic() + seconds_left
        times = {key: setpoints[key] for key in ("time", "valid_until")}
        each = {f"{topic}/{quote(name, safe='')}": {**times, "kw": kw} for name, kw in setpoints["devices"].items()}
        documents = {topic: setpoints, **each}
        publications = {name: Publication(json.dumps(one), expires_at=expires_at) for name, one in documents.items()}
        self._calls.put(partial(self._outbox.replace, topic, publications))

    def publish_nomination(self, nomination: dict[str, Any], seconds_left: float) -> None:
        if not self.shadow:
            publication = Publication(json.dumps(nomination), expires_at=time.monotonic() + seconds_left)
            self._calls.put(partial(self._outbox.send, f"{self._own}/nomination", publication))

    @property
    def _client(self) -> Client | None:
        return self._main.client if self._main.connected_at is not None else None

    def _new_client(self, suffix: str) -> Client:
        return new_client(self.settings, f"steadyhub:{self._own}{suffix}", self._tls)

    def _main_client(self) -> Client:
        client = self._new_client("")
        client.will_set(self._status, "offline", qos=1, retain=True)
        return client

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                self._poll()
                with suppress(queue.Empty):
                    self._calls.get(timeout=0.2)()
                # Answers that have come are read before any is found overdue.
                for _ in range(self._calls.qsize()):
                    self._calls.get()()
            except Exception:
                log.exception("MQTT: the link failed")
                self.trouble = "the link failed; see the log"
                self._closed.wait(1)
        if client := self._client:
            with suppress(RuntimeError, ValueError):
                client.publish(self._status, "offline", qos=1, retain=True).wait_for_publish(1)
        self._sessions.close()

    def _poll(self) -> None:
        self._sessions.poll()
        self._outbox.poll()
        down = self._sessions.unsubscribed
        # A plant may wait for this before it sends, so it comes after every subscription.
        if not down and not self._is_online:
            self._is_online = True
            self._outbox.send(self._status, Publication("online"))
            self._outbox.mark()
        subscriptions, publications = self._sessions.refused, self._outbox.refused
        refusals = (_refusal("a subscription to", subscriptions), _refusal("what was published on", publications))
        trouble = down.trouble if down else "; ".join(filter(None, refusals))
        # A new connection proves nothing until the broker has answered on it.
        if self._client and not trouble and (down or not self._outbox.is_answered):
            return
        if down and not trouble:
            trouble = NOT_YET
        if trouble != self.trouble:
            log.log(logging.WARNING if trouble else logging.INFO, "MQTT: %s", trouble or "the broker is connected")
        self.refused_topics = len(subscriptions) + len(publications) if self._client else 0
        self.trouble = trouble

    def _on_open(self, was_kept: bool) -> None:
        self._outbox.reopen(but_for=self._status)
        if self._expects_session and not was_kept:
            self._report_loss(f"{self.settings.prefix}/#", "the broker had kept no session while the daemon was away")
        self._expects_session = True

    def _on_lost(self) -> None:
        self._is_online = False
        self._sessions.note_main_lost()

    def _report_loss(self, topic: str, cause: str) -> None:
        self.lost_at = now = time.monotonic()
        if now - self._losses.get(topic, -math.inf) >= _REPEAT_LOSS_SECONDS:
            self._losses[topic] = now
            text = f"Messages on {topic} may have been lost: {cause}"
            log.warning("MQTT: %s", text)
            self._send_error(topic, text)
            self._on_loss(text)

    def _send_error(self, topic: str, detail: str) -> None:
        payload = json.dumps({"topic": topic, "detail": detail})
        self._outbox.send(f"{self._own}/errors", Publication(payload, retain=False))

    def _deliver(self, delivery: Delivery) -> None:
        topic = delivery.message.topic
        if not self._intake.add(self._ranks.get(topic, 0), delivery):
            self._calls.put(partial(self._report_loss, topic, "they came at QoS 0, faster than they can be stored"))

    def _take(self, message: MQTTMessage) -> bool:
        """Hands a message to its handler. Returns False if it could not be stored, and has to wait."""
        try:
            if handler := self._handlers.get(message.topic):
                handler(bytes(message.payload))
        except StoreError:
            return False
        except InputError as error:
            log.warning("MQTT: refused a message on %s: %s", message.topic, str(error)[:500])
            self._calls.put(partial(self._send_error, message.topic, str(error)))
        except Exception:
            log.exception("MQTT: a message on %s could not be used", message.topic)
        return True


def _refusal(what: str, reasons: Mapping[str, str]) -> str:
    if not reasons:
        return ""
    topics = sorted(reasons)
    more = f" and {len(topics) - _NAMED_TOPICS} more" if len(topics) > _NAMED_TOPICS else ""
    why = ", ".join(sorted(set(reasons.values())))
    return f"the broker refused {what} {', '.join(topics[:_NAMED_TOPICS])}{more}: {why}"
