"""The one place where feeds touch the network."""

import logging
import threading
import time

from forecasts.providers.base import FetchError, Reply, Request

MAX_REPLY_BYTES = 20_000_000
_fetching = threading.local()


def _outside_a_fetch(_: logging.LogRecord) -> bool:
    return not getattr(_fetching, "now", False)


# These libraries log addresses and headers, and some providers want the key in the address.
for _name in ("httpx", "httpcore.http11", "httpcore.proxy"):
    logging.getLogger(_name).addFilter(_outside_a_fetch)


def fetch(request: Request, timeout_seconds: float) -> Reply:
    """Raises FetchError, whose text never holds the address."""
    import httpx

    too_slow = FetchError(f"no complete reply within {timeout_seconds:g} s")
    deadline = time.monotonic() + timeout_seconds
    _fetching.now = True
    try:
        with (
            # A redirect could hand a header, and the key in it, to another host.
            httpx.Client(timeout=timeout_seconds, follow_redirects=not request.headers, max_redirects=5) as client,
            client.stream(
                "GET", request.url, params=request.query or None, headers={"User-Agent": "steadyhub", **request.headers}
            ) as response,
        ):
            body = bytearray()
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise FetchError(f"the reply is larger than {MAX_REPLY_BYTES // 10**6} MB", lasting=True)
                if time.monotonic() > deadline:
                    raise too_slow
            return Reply(response.status_code, bytes(body), dict(response.headers))
    except httpx.TimeoutException:
        raise too_slow from None
    except httpx.ConnectError as error:
        cause = "its certificate was not accepted" if "CERTIFICATE" in str(error) else "no connection could be made"
        raise FetchError(cause) from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
        raise FetchError("the address or a header is malformed", lasting=True) from None
    except httpx.HTTPError as error:
        raise FetchError(f"the transfer failed ({type(error).__name__})") from None
    finally:
        _fetching.now = False
