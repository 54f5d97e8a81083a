"""Installs Tokentill outside the checkout and buys a plan through `tokentill demo`.

With no argument it builds the wheel. An argument is anything else that pip can install, such as
git+file:///path/to/checkout.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import requests

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("accounts", "billing", "config", "simulator", "storefront")


def build_wheel(folder: Path) -> Path:
    # From a copy, because setuptools would pack whatever an older build left behind.
    source = folder / "source"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--outdir", folder, source]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    return next(folder.glob("*.whl"))


def install(target: str | Path, folder: Path) -> Path:
    venv.create(folder / "venv", with_pip=True)
    pins = ["--constraint", ROOT / "requirements/base.txt"]
    pip = [folder / "venv/bin/pip", "install", "-q", "--disable-pip-version-check", "--no-compile"]
    subprocess.run([*pip, *pins, target], check=True)
    return next(folder.glob("venv/lib/python*/site-packages"))


def files(root: Path) -> set[Path]:
    found = (path for package in PACKAGES for path in (root / package).rglob("*"))
    return {p.relative_to(root) for p in found if p.is_file() and "__pycache__" not in p.parts}


def wait_for(url: str, demo: subprocess.Popen) -> None:
    for _ in range(600):
        assert demo.poll() is None, "The demo ended before it served anything"
        try:
            return requests.get(f"{url}/readyz", timeout=30).raise_for_status()
        except requests.ConnectionError:
            time.sleep(0.5)
    raise TimeoutError("The demo did not start")


def call(method: str, url: str, **options) -> requests.Response:
    response = requests.request(method, url, timeout=30, **options)
    assert response.ok, f"{method} {url}: {response.status_code} {response.text[:300]}"
    return response


def buy_a_plan(url: str) -> None:
    login = {"email": "buyer@example.com", "password": "a long pass phrase"}
    call("POST", f"{url}/accounts/register/", json=login)
    access = call("POST", f"{url}/accounts/token/", json=login).json()["access"]
    buyer = {"Authorization": f"Bearer {access}"}
    plan = call("GET", f"{url}/billing/plans/").json()["token_plans"][0]
    order = {"gateway": "zarinpal", "token_plan_id": plan["id"]}
    started = call("POST", f"{url}/billing/checkout/", json=order, headers=buyer).json()
    landing = call("POST", started["next_action"]["url"], data={"action": "pay"})
    assert "status=completed" in landing.url, landing.url
    subscription = call("GET", f"{url}/billing/subscription/", headers=buyer).json()
    assert subscription["tokens_available"] == plan["tokens_included"], subscription


def load_pages(url: str) -> None:
    for path in ("/", "/admin/login/", "/api/docs/"):
        assets = re.findall(r'"(/static/[^"]+\.(?:css|js))', call("GET", url + path).text)
        assert assets, f"{path} names no static file"
        for asset in assets:
            call("GET", url + asset)


def read_translations(url: str) -> None:
    login = {"email": "buyer@example.com", "password": "not this one"}
    refusals = {
        requests.post(
            f"{url}/accounts/token/", json=login, headers={"Accept-Language": code}, timeout=30
        ).text
        for code in ("en", "fa", "es", "fr")
    }
    assert len(refusals) == 4, f"Not translated into each language: {refusals}"


def main(folder: Path) -> None:
    site = install(sys.argv[1] if len(sys.argv) > 1 else build_wheel(folder), folder)
    installed = files(site)
    assert not files(ROOT) - installed, f"Left out of the package: {files(ROOT) - installed}"
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    command = [folder / "venv/bin/tokentill", "demo", "--port", str(port)]
    demo = subprocess.Popen(command, cwd=folder, env={"HOME": folder, "PATH": os.defpath})
    try:
        url = f"http://127.0.0.1:{port}"
        wait_for(url, demo)
        for check in (buy_a_plan, load_pages, read_translations):
            check(url)
            print(f"ok: {check.__name__}", flush=True)
    finally:
        demo.terminate()
        status = demo.wait(60)
    assert status == 0, f"The demo stopped with status {status}"
    assert files(site) == installed, "The demo wrote into site-packages"
    assert (folder / ".local/share/tokentill/demo/tokentill.sqlite3").exists()
    print("The installed package works.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tokentill-install-") as scratch:
        main(Path(scratch))
