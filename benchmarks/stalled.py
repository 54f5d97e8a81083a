"""Spends a second beside checkouts whose bodies never finish arriving."""

import select
import socket
import sys
from contextlib import ExitStack

from benchmarks.figures import Options, Result, medians
from benchmarks.load import drive, http_request
from benchmarks.shop import Customers, require_clean_audit, require_spends, serving, sql

CLIENTS = 100


def run(options: Options) -> list[Result]:
    customers = Customers(CLIENTS)
    spent = 0

    def spend_rate() -> float:
        nonlocal spent
        load = drive(server.port, customers.spend_as_service, options.connections, options.seconds)
        spent += load.replies
        return load.rate

    def spend_rate_beside_stalled() -> float:
        with ExitStack() as stack:
            links = []
            for bearer in customers.bearers.values():
                link = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
                link.sendall(http_request("/billing/checkout/", bearer, '{"gateway":"wave"}')[:-5])
                links.append(link)
            rate = spend_rate()
            if select.select(links, [], [], 0)[0]:
                sys.exit("A stalled client was answered during its round. Lower --seconds.")
        return rate

    with serving(options.workers, RATELIMIT_ENABLE="false") as server:
        spend_rate()
        sql("ANALYZE")
        contestants = {"spends": spend_rate, "spends, clients stalled": spend_rate_beside_stalled}
        calm, strained = medians(contestants, options.rounds, "/s").values()
    require_spends(spent)
    require_clean_audit()
    name = f"Spends/s beside {CLIENTS} stalled clients, against none"
    return [Result(name, strained / calm, 0.5)]
