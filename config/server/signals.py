"""Stop signals. Ctrl-C and supervisors send several at once, which granian can miss or hang on."""

import _thread
import os
import signal
import socket
import threading
from typing import Any

from granian import Granian

STOPS = (signal.SIGINT, signal.SIGTERM)


class Supervisor(Granian):  # type: ignore[misc,valid-type]
    """Granian's parent process, acting on signals from a thread.

    Its own handlers take a lock that the interrupted code may hold.
    """

    def signal_handler_interrupt(self, *args: Any, **kwargs: Any) -> None:
        pass

    signal_handler_reload = signal_handler_interrupt

    def run(self) -> None:
        received, sent = socket.socketpair()
        sent.setblocking(False)
        threading.Thread(target=self._act, args=(received,), name="signals", daemon=True).start()
        signal.set_wakeup_fd(sent.fileno(), warn_on_full_buffer=False)
        try:
            self.serve()
        finally:
            for number in STOPS:
                signal.signal(number, signal.SIG_IGN)  # A late one must not cut the clean-up short.
            signal.set_wakeup_fd(-1)
            sent.close()

    def _act(self, received: socket.socket) -> None:
        with received:
            while numbers := received.recv(1024):
                if any(number in STOPS for number in numbers):
                    super().signal_handler_interrupt()
                elif getattr(signal, "SIGHUP", -1) in list(numbers):
                    super().signal_handler_reload()


def pass_on_one_stop_signal() -> None:
    """For a worker. Call it before any thread starts, so that all inherit the blocked signals."""
    if not hasattr(signal, "sigwait"):  # Windows
        return
    signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)

    def pass_on() -> None:
        signal.sigwait(STOPS)
        if not callable(signal.getsignal(signal.SIGTERM)):
            os._exit(0)  # Still starting, so there is no request to finish.
        _thread.interrupt_main(signal.SIGTERM)

    threading.Thread(target=pass_on, name="stop-signals", daemon=True).start()
