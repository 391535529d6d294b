"""Serves the application from a thread, so that the daemon keeps the signals."""

import socket
import threading

import uvicorn
from starlette.types import ASGIApp

from config.errors import InputError, Problem
from scheduler.api.access import Address


def bind(address: Address) -> socket.socket:
    """Done before anything else, so that a port in use is a plain message."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server((address.host, address.port), family=family, backlog=256)
    except OSError as error:
        cause = f"cannot listen on {address}: {(error.strerror or str(error)).split(' (while')[0]}"
        raise InputError(Problem(cause, place="--listen", fix="Name another address; port 0 takes any free one.")) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each reply on a kept connection waits 40 ms.
    return listener


class HttpServer:
    def __init__(self, app: ASGIApp, listener: socket.socket) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="http", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join(3)
