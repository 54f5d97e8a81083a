"""Runs inside the installed version, whichever that is, and keeps it on the check's clock."""

import io
import json
import os
from pathlib import Path

import time_machine
from django.core.management import call_command
from django.http import HttpResponse

_offset, _traveller = None, None


def follow_clock():
    global _offset, _traveller
    offset = float(Path(os.environ["DATA_DIR"], "clock").read_text())
    if offset != _offset:
        _traveller = _traveller or time_machine.travel(0).start()
        _traveller.move_to(time_machine.escape_hatch.time.time() + offset)
        _offset = offset


def middleware(get_response):
    def respond(request):
        follow_clock()
        if request.path != "/upgrade-check/command/":
            return get_response(request)
        printed = io.StringIO()
        try:
            call_command(*json.loads(request.body), stdout=printed)
        except Exception as error:
            return HttpResponse(f"{error!r}\n{printed.getvalue()}", status=500)
        return HttpResponse(printed.getvalue())

    return respond
