"""Serves the application from a thread, so that the daemon keeps the signals."""

import socket
import threading

import uvicorn
from starlette.types import ASGIApp

from config.errors import InputError, Problem
from scheduler.api.access import Address
from scheduler.api.connections import LimitedConnection

_QUEUED = 2048
_ACCEPTED_AT_ONCE = 16


def bind(address: Address) -> socket.socket:
    """Takes the port early, so that one in use is a plain message. Connections are refused until the server starts."""
    listener = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or replies on a kept connection wait 40 ms.
        listener.bind((address.host, address.port))
    except OSError as error:
        listener.close()
        raise _unusable(address, error) from None
    return listener


def _unusable(address: Address, error: OSError) -> InputError:
    fix = "Name another address; port 0 takes any that is free."
    return InputError(Problem(f"cannot listen on {address}: {error.strerror}", place="--listen", fix=fix))


class _Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # asyncio takes `backlog` both for the kernel's queue and for how many it accepts before any can be counted.
        await super().startup(sockets)
        for listener in sockets or ():
            listener.listen(_QUEUED)


class HttpServer:
    def __init__(self, app: ASGIApp, listener: socket.socket) -> None:
        config = uvicorn.Config(
            app,
            http=LimitedConnection,
            loop="asyncio",
            backlog=_ACCEPTED_AT_ONCE,
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        self._listener, self._server = listener, _Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="http", daemon=True)

    def start(self) -> None:
        try:
            self._listener.listen(_QUEUED)
        except OSError as error:
            raise _unusable(Address(*self._listener.getsockname()[:2]), error) from None
        self._thread.start()

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join(3)
