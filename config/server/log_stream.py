"""Writing the log without letting it stop a request."""

import logging
import os
import select
import stat
from contextlib import suppress
from typing import Any

_PATIENCE_MILLISECONDS = 1000


class Handler(logging.StreamHandler):
    """Drops lines while the reader of a pipe or socket, such as the journal, has stopped."""

    def __init__(self, stream: Any = None) -> None:
        super().__init__(stream)
        self._poller = None
        self._is_stalled = False
        with suppress(AttributeError, OSError, ValueError):  # Not a file, or Windows.
            mode = os.fstat(self.stream.fileno()).st_mode
            if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode):
                self._poller = select.poll()
                self._poller.register(self.stream, select.POLLOUT)

    def emit(self, record: logging.LogRecord) -> None:
        if self._poller is None:
            return super().emit(record)
        try:
            rest = f"{self.format(record)}\n".encode(errors="replace")
            # Room for PIPE_BUF bytes is all that a writable pipe promises.
            while rest and self._poller.poll(0 if self._is_stalled else _PATIENCE_MILLISECONDS):
                rest = rest[os.write(self.stream.fileno(), rest[: select.PIPE_BUF]) :]
            self._is_stalled = bool(rest)
        except Exception:
            if not self._is_stalled:
                self.handleError(record)
        return None
