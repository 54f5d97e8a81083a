"""Months in the life of an installation. Time is in days, and the upgrade is on day 0."""

import shutil
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import time_machine

from tests.upgrade.installation import Installation

DAY_SECONDS = 24 * 3600
SETTINGS = """
import clock_middleware

clock_middleware.follow_clock()
MIDDLEWARE = ["clock_middleware.middleware", *MIDDLEWARE]
"""


class Clock:
    """One time for this process, which has the simulator, and for the installation's."""

    def __init__(self, site: Installation, folder: Path) -> None:
        self._site, self._folder = site, folder
        self._origin, self.today = time.time(), None
        shutil.copy(Path(__file__).with_name("clock_middleware.py"), folder)
        with open(folder / "upgrade_settings.py", "a") as settings:
            settings.write(SETTINGS)

    @contextmanager
    def running(self, day):
        with time_machine.travel(self._origin) as self._traveller:
            self.move_to(day)
            yield self

    def move_to(self, day):
        if day != self.today:
            assert self.today is None or day > self.today, f"Day {day} has passed"
            self.today, moment = day, self._origin + day * DAY_SECONDS
            self._traveller.move_to(moment)
            offset = moment - time_machine.escape_hatch.time.time()
            (self._folder / "clock").write_text(str(offset))

    def day_of(self, moment):
        """To a quarter of an hour, since the clock also ticks. Takes ISO text or a timestamp."""
        seconds = datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else moment
        return round((seconds - self._origin) / DAY_SECONDS, 2)

    def command(self, *arguments):
        """Like `manage`, but in the running server: a new process for each day would be slow."""
        reply = self._site.request(None, "POST", "/upgrade-check/command/", arguments)
        assert reply.ok, f"{arguments[0]} failed on day {self.today}: {reply.text}"
        return reply.text

    def play(self, stories):
        """Run generators side by side. Each yields the day on which it goes on, and does so after
        that day's background work."""
        waiting = dict.fromkeys(stories, self.today)
        while waiting:
            self.move_to(min(waiting.values()))
            self.command("reconcile")
            for story in [story for story, day in waiting.items() if day == self.today]:
                waiting[story] = next(story, None)
                if waiting[story] is None:
                    del waiting[story]
