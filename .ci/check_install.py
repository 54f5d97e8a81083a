"""Installs both distributions outside the checkout, and buys a plan through each.

Each is installed from a built wheel and from a git URL. The two must give the same files, so one
purchase serves for both. The argument `light` or `full` checks only that distribution.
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
from importlib.metadata import distributions
from pathlib import Path

import requests

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("accounts", "billing", "config", "simulator", "storefront")
BUILD_FILES = {Path("billing/pyproject.toml"), Path("billing/LICENSE")}


def run(*command: str | Path, **options) -> None:
    subprocess.run(command, check=True, **options)


def pip(folder: Path, *arguments: str | Path) -> None:
    options = ["--python", folder / "venv/bin/python", "-q", "--disable-pip-version-check"]
    run(sys.executable, "-m", "pip", *options, *arguments)


def site_packages(folder: Path) -> Path:
    return next(folder.glob("venv/lib/python*/site-packages"))


def copy_source(source: Path) -> None:
    """A repository of today's files. In the checkout, setuptools would pack whatever an older
    build left behind, and git would leave out what is not committed."""
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    author = ["-c", "user.name=check", "-c", "user.email=check@example.com"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-q", "--no-gpg-sign", "-m", "Check"]):
        run("git", *author, *step, cwd=source)


def install(folder: Path, name: str, subdirectory: str, packages: tuple[str, ...]) -> None:
    source, site = folder / "source", site_packages(folder)
    expected = {path for path in files(source) - BUILD_FILES if path.parts[0] in packages}

    def installed_as(origin: str) -> list[str] | None:
        assert files(site) == expected, f"{name} from {origin}: {files(site) ^ expected}"
        for path in expected:
            assert (site / path).read_bytes() == (source / path).read_bytes(), path
        return next(distributions(name=name, path=[str(site)])).requires

    url = f"git+{source.as_uri()}" + (f"#subdirectory={subdirectory}" if subdirectory else "")
    pip(folder, "install", "--no-compile", "--no-deps", url)
    requirements = installed_as("git")
    pip(folder, "uninstall", "--yes", name)

    pip(folder, "wheel", "--no-deps", "--wheel-dir", folder / name, source / subdirectory)
    wheel = next((folder / name).glob("*.whl"))
    pip(folder, "install", "--no-compile", "--constraint", ROOT / "requirements/base.txt", wheel)
    assert installed_as("a wheel") == requirements
    count = len(list(distributions(path=[str(site)])))
    print(f"ok: {name} installs from git and from a wheel, as {count} packages", flush=True)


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
        for code in ("en", "fa", "es", "fr", "pt-br")
    }
    assert len(refusals) == 5, f"Not translated into each language: {refusals}"


def check_light(folder: Path) -> None:
    install(folder, "django-tokentill", "billing", ("billing",))
    env = {**os.environ, "HOST_PYTHON": str(folder / "venv/bin/python"), "TEST_DATABASE_URL": ""}
    test = "tests/integration/test_host_project.py"
    run(sys.executable, "-m", "pytest", "-q", "--tb=short", test, cwd=ROOT, env=env)
    pip(folder, "uninstall", "--yes", "django-tokentill")


def check_full(folder: Path) -> None:
    install(folder, "tokentill", "", PACKAGES)
    site = site_packages(folder)
    installed = files(site)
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


def main(folder: Path) -> None:
    copy_source(folder / "source")
    venv.create(folder / "venv")
    # One environment serves both, so the light one goes first, while nothing else is installed.
    checks = {"light": check_light, "full": check_full}
    for name in sys.argv[1:] or checks:
        checks[name](folder)
    print("The installed packages work.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tokentill-install-") as scratch:
        main(Path(scratch))
