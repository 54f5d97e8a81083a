"""The worker's link to the broker. Celery's own lets a dying Redis take the worker with it."""

from typing import Any

from celery.worker import consumer
from kombu.exceptions import OperationalError
from kombu.transport.redis import Channel


class Consumer(consumer.Consumer):
    def __init__(self, *args: Any, **options: Any) -> None:
        # Our workers have nothing to tell each other, and the greeting delays every reconnection.
        super().__init__(*args, **options | {"without_mingle": True, "without_gossip": True})
        # What a step raises when the broker goes away while the worker is still connecting.
        self.connection_errors += (OperationalError,)
        # Unfinished messages would be handed back over the connection that has just been closed.
        # The sweeps make up for any message lost.
        Channel.do_restore = False
