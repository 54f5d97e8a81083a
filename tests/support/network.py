"""Keeps tests on loopback, so that none can reach a real gateway."""

import ipaddress
import socket
import sys

refused = []


def install_guard():
    sys.addaudithook(inspect)


def inspect(event, arguments):
    if event == "socket.connect" and isinstance(arguments[1], tuple):
        host, is_lookup = arguments[1][0], False
    elif event == "socket.getaddrinfo":
        host, is_lookup = arguments[0], True
    else:
        return
    if not _stays_here(host.decode() if isinstance(host, bytes) else host, is_lookup):
        refused.append(host)
        raise ConnectionRefusedError(f"Tests may only connect to loopback, not to {host}")


def _stays_here(host, is_lookup):
    if host in (None, "", "localhost", socket.gethostname()):
        return True
    try:
        # Looking up a literal address sends nothing.
        return ipaddress.ip_address(host).is_loopback or is_lookup
    except ValueError:
        return False
