"""What these tests send to a real server."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import requests

from tests.support.servers import unavailable


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or unavailable(f"{name} is not installed")


def code_of(reply):
    return reply.status_code, reply.json()["errors"][0]["code"]


def at_once(action, times):
    with ThreadPoolExecutor(10) as threads:
        return list(threads.map(action, range(times)))


class Product:
    def __init__(self, service_key, user_id):
        self.headers = {"Authorization": f"Api-Key {service_key}"}
        self.user_id = user_id

    def post(self, url, body, **options):
        return requests.post(url, json=body, headers=self.headers, timeout=60, **options)

    def spend(self, url, key=None, **options):
        body = {"user_id": self.user_id, "amount": 1, "idempotency_key": key}
        return self.post(f"{url}/billing/tokens/spend/", body, **options)

    def tokens(self, url):
        path = f"/billing/tokens/balance/?user_id={self.user_id}"
        return requests.get(url + path, headers=self.headers, timeout=60).json()["tokens_available"]
