"""Bodies that are slow, cut short or far too large."""

import io
import json
import resource
import signal
import socket
import sys
from contextlib import ExitStack, suppress
from http.client import HTTPResponse
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests
from rest_framework_simplejwt.tokens import AccessToken

from tests.operations.product import code_of
from tests.support.factories import UserFactory
from tests.support.servers import serve


def begin(server, path, *headers, body=b""):
    link = socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=90)
    lines = [f"POST {path} HTTP/1.1", "Host: 127.0.0.1", *headers, "", ""]
    link.sendall("\r\n".join(lines).encode() + body)
    return link


def reply_on(link):
    reply = HTTPResponse(link)
    reply.begin()
    return reply.status, reply.read()


def test_stalled_clients_keep_nobody_waiting_and_are_sent_away(product):
    headers = [f"Authorization: Bearer {AccessToken.for_user(UserFactory())}"]
    headers.append("Content-Type: application/json")
    with serve(DATABASE_POOL_SIZE=3) as server, ExitStack() as stack:
        stalled = [
            stack.enter_context(begin(server, "/billing/checkout/", *headers, framing, body=start))
            for framing, start in [
                ("Content-Length: 50", b"{"),
                ("Transfer-Encoding: chunked", b""),
            ]
            for _ in range(60)
        ]
        assert product.spend(server.url).json()["tokens_available"] == 999
        for link in stalled:
            link.setblocking(False)
            with pytest.raises(BlockingIOError):  # So the spend did not wait for their deadline.
                link.recv(1)
            link.settimeout(90)
        for link in stalled:
            status, body = reply_on(link)
            assert (status, json.loads(body)["errors"][0]["code"]) == (408, "request_timeout")
            assert link.recv(1) == b""


@pytest.mark.skipif(sys.platform != "linux", reason="caps another process's memory")
def test_a_huge_body_is_refused_under_a_memory_cap(product):
    with serve() as server:
        assert requests.get(f"{server.url}/admin/login/").ok and product.spend(server.url).ok
        children = Path(f"/proc/{server.popen.pid}/task/{server.popen.pid}/children").read_text()
        worker = int(children.split()[-1])
        status = Path(f"/proc/{worker}/status").read_text()
        cap = int(status.partition("VmData:")[2].split()[0]) * 1024 + 80 * 2**20
        resource.prlimit(worker, resource.RLIMIT_DATA, (cap, cap))
        form = "Content-Type: multipart/form-data; boundary=b"
        megabyte = b"x" * 2**20
        for framing, piece in [
            (f"Content-Length: {100 * 2**20}", megabyte),
            ("Transfer-Encoding: chunked", b"100000\r\n%b\r\n" % megabyte),
        ]:
            with begin(server, "/admin/login/", form, framing) as link:
                sent = 0
                with suppress(ConnectionError):
                    while sent < 100:
                        link.sendall(piece)
                        sent += 1
                assert (reply_on(link)[0], sent < 100) == (413, True)
        assert product.spend(server.url).ok and Path(f"/proc/{worker}").exists()


def test_a_slow_request_is_served_even_while_the_server_stops(product):
    body = json.dumps({"user_id": product.user_id, "amount": 5}).encode()
    headers = [f"Authorization: {product.headers['Authorization']}", "Expect: 100-continue"]
    headers += ["Content-Type: application/json", f"Content-Length: {len(body)}"]
    with serve() as server:
        persian_key = {**product.headers, "Idempotency-Key": "کلید".encode()}
        url = f"{server.url}/billing/tokens/spend/"
        reply = requests.post(url, json=json.loads(body), headers=persian_key)
        assert code_of(reply) == (400, "invalid")

        with begin(server, "/billing/tokens/spend/", *headers) as link:
            assert b"100 Continue" in link.recv(100)
            server.popen.send_signal(signal.SIGTERM)
            server.wait_for(lambda: _refuses_connections(server))
            link.sendall(body)
            assert json.loads(reply_on(link)[1])["tokens_available"] == 995
        assert server.popen.wait(60) == 0


def _refuses_connections(server):
    try:
        return not requests.get(f"{server.url}/healthz", timeout=1).ok
    except requests.RequestException:
        return True


@pytest.mark.parametrize("path", ["/admin/login/", "/", "/healthz", "/billing/nope"])
def test_every_route_refuses_an_oversized_upload(client, path):
    assert client.post(path, {"file": io.BytesIO(b"x" * 2**20)}).status_code == 413


def test_a_body_cut_short_is_not_acted_on(client):
    cut = {"CONTENT_LENGTH": "50", "wsgi.input": io.BytesIO(b"{}")}
    assert code_of(client.generic("POST", "/accounts/token/", **cut)) == (400, "bad_request")
