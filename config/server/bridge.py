"""Runs a WSGI application under granian's RSGI interface.

Bodies are read on the event loop, and a request gets a thread only once it has arrived whole. Under
granian's own WSGI interface each slow client holds a thread, and nothing can interrupt its read.
"""

import asyncio
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from granian.rsgi import ProtocolClosed

BODY_SECONDS = 20
_STREAM_BYTES = 64 * 1024

Headers = list[tuple[str, str]]


class _Unread(io.RawIOBase):
    """Stands in for a body that did not arrive, so that the application words the refusal."""

    def __init__(self, error: OSError) -> None:
        self._error = error

    def read(self, size: int = -1) -> bytes:
        raise self._error


class Bridge:
    def __init__(self, application: Callable[..., Any], threads: int, max_body_bytes: int) -> None:
        self._application, self._max_body_bytes = application, max_body_bytes
        self._threads = ThreadPoolExecutor(threads, "request")

    async def __rsgi__(self, scope: Any, protocol: Any) -> None:
        environ = _environ(scope)
        extra_headers = []
        try:
            environ["wsgi.input"] = io.BytesIO(await self._read_body(environ, protocol))
        except OSError as error:
            environ["wsgi.input"] = _Unread(error)
            extra_headers.append(("Connection", "close"))
        loop = asyncio.get_running_loop()
        done = loop.create_future()
        self._threads.submit(self._run, environ, protocol, extra_headers, done)
        await done

    async def _read_body(self, environ: dict[str, Any], protocol: Any) -> bytes:
        is_chunked = "HTTP_TRANSFER_ENCODING" in environ
        if not is_chunked:
            length = int(environ.get("CONTENT_LENGTH") or 0)
            if length > self._max_body_bytes:
                raise OSError("The body is too large.")
            if not length:
                return b""
        try:
            async with asyncio.timeout(BODY_SECONDS):
                return await (self._read_chunks(environ, protocol) if is_chunked else protocol())
        except (ProtocolClosed, RuntimeError):
            raise ConnectionError("The client has left.") from None

    async def _read_chunks(self, environ: dict[str, Any], protocol: Any) -> bytes:
        """Django reads nothing without a Content-Length, so this supplies one."""
        body = bytearray()
        environ["CONTENT_LENGTH"] = "1"  # So that a failure before the first byte is seen too.
        async for chunk in protocol:
            body += chunk
            if len(body) > self._max_body_bytes:
                environ["CONTENT_LENGTH"] = str(len(body))
                raise OSError("The body is too large.")
        environ["CONTENT_LENGTH"] = str(len(body))
        return bytes(body)

    def _run(
        self, environ: dict[str, Any], protocol: Any, headers: Headers, done: asyncio.Future[None]
    ) -> None:
        loop = done.get_loop()
        try:
            self._respond(environ, protocol, headers, loop)
        except BaseException as error:
            loop.call_soon_threadsafe(done.set_exception, error)
        else:
            loop.call_soon_threadsafe(done.set_result, None)

    def _respond(
        self,
        environ: dict[str, Any],
        protocol: Any,
        headers: Headers,
        loop: asyncio.AbstractEventLoop,
    ) -> None:
        response = self._application(environ, lambda _status, given: headers.extend(given))
        if not response.streaming:
            response.close()  # Frees the database connection.
            protocol.response_bytes(response.status_code, headers, response.content)
            return
        # All on this thread, since an export reads through the thread's database connection.
        try:
            stream = protocol.response_stream(response.status_code, headers)
            for chunk in _joined(response):
                asyncio.run_coroutine_threadsafe(_send(stream, chunk), loop).result()
        except ProtocolClosed:
            pass  # The client has left.
        finally:
            response.close()


def _joined(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Each chunk costs a trip to the event loop, and an export yields one for every row."""
    chunk = bytearray()
    for piece in pieces:
        chunk += piece
        if len(chunk) >= _STREAM_BYTES:
            yield bytes(chunk)
            chunk.clear()
    if chunk:
        yield bytes(chunk)


async def _send(stream: Any, chunk: bytes) -> None:
    await stream.send_bytes(chunk)


def _environ(scope: Any) -> dict[str, Any]:
    host, _, port = scope.server.rpartition(":")
    environ = {
        "REQUEST_METHOD": scope.method,
        "SCRIPT_NAME": "",
        "PATH_INFO": scope.path.encode().decode("latin-1"),
        "QUERY_STRING": scope.query_string.encode().decode("latin-1"),
        "SERVER_NAME": host,
        "SERVER_PORT": port,
        "SERVER_PROTOCOL": f"HTTP/{scope.http_version}",
        "REMOTE_ADDR": scope.client.rpartition(":")[0].strip("[]"),
        "wsgi.url_scheme": scope.scheme,
        "wsgi.errors": sys.stderr,
    }
    headers = scope.headers
    for name, value in headers.items():
        key = name.upper().replace("-", "_")
        if name not in ("content-length", "content-type"):
            key = f"HTTP_{key}"
        if key not in environ:
            environ[key] = value
        elif key != "CONTENT_LENGTH":
            environ[key] += f"; {value}" if name == "cookie" else f",{value}"
    # Granian leaves out a value that is not ASCII. Without its key a retry would charge again, so
    # one that will be refused takes its place.
    for name in ("idempotency-key", "x-idempotency-key"):
        if name in headers:
            environ.setdefault(f"HTTP_{name.upper().replace('-', '_')}", "\x7f")
    return environ
