"""Servers and a real Chromium for the tests of the app and of the components."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

ROOT = Path(__file__).parents[1]
PATIENCE = 120  # seconds; only a failure waits this long
UDOV = [sys.executable, "-m", "udov_mesa"]
CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",  # an emulated one only costs time
    "--disable-software-rasterizer",
    "--disable-sync",
    "--no-first-run",
]

# Every server starts with this, so it can neither reach another machine nor try to unnoticed.
STAY_HERE = """
import sys

def watch(event, arguments):
    if event == "socket.getaddrinfo" and arguments[0] not in (None, "127.0.0.1", "localhost"):
        print("Went looking for", arguments[0], flush=True)
        raise OSError("This test allows no other machine.")

sys.addaudithook(watch)
"""


def missing(reason):
    if os.environ.get("UDOV_REQUIRE_BROWSER") == "1":
        pytest.fail(f"UDOV_REQUIRE_BROWSER=1, but {reason}", pytrace=False)
    pytest.skip(f"browser tests are skipped: {reason}")


@contextmanager
def chromium():
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        missing("Playwright is not installed")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        paths = [*installed, playwright.chromium.executable_path]
        found = [path for path in paths if path and Path(path).exists()]
        if not found:
            missing("no Chromium was found; install one, or run 'playwright install chromium'")
        browser = playwright.chromium.launch(executable_path=found[0], args=CHROMIUM_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)
    return result


class Server:
    def __init__(self, process, log):
        self.process, self._log = process, log
        self.url = wait_until(self._announced_url, "the server names its address")
        wait_until(self._accepts, "the server accepts a connection")

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def _announced_url(self):
        assert self.process.poll() is None, self.output
        found = re.search(r"http://[\w.]+:\d+(?=[\s/])", self.output)
        return found and found[0]

    def _accepts(self):
        assert self.process.poll() is None, self.output
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", urlsplit(self.url).port)) == 0


@contextmanager
def serving(command, folder):
    """Run a server in `folder`, which comes first on its path. It must log no exception."""
    (folder / "sitecustomize.py").write_text(STAY_HERE)
    log = folder / "server.log"
    environment = {**os.environ, "SOLARA_HOME": str(folder), "PYTHONUNBUFFERED": "1"}
    environment["PYTHONPATH"] = os.pathsep.join([str(folder), str(ROOT)])
    environment.pop("PYTEST_CURRENT_TEST", None)  # with it, Solara keeps quieter than for users
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT
        )
    try:
        server = Server(process, log)
        yield server
        assert not re.search("Traceback|Went looking", server.output), server.output
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def udov_app(folder, *arguments):
    return serving([*UDOV, "app", "--port", "0", "--no-open", *arguments], folder)


def solara_run(script, folder, *flags):
    command = [sys.executable, "-m", "solara", "run", str(script), *flags]
    quiet = ["--host", "127.0.0.1", "--port", "0", "--no-open", "--no-check-version"]
    return serving([*command, *quiet], folder)


@contextmanager
def watched_context(browser, **options):
    """Tabs that must log no error, and ask for nothing beyond this machine."""
    # With reduced motion the app waits for Play.
    usual = {"viewport": {"width": 1366, "height": 768}, "reduced_motion": "reduce"}
    context = browser.new_context(**{**usual, **options})
    context.set_default_timeout(1000 * PATIENCE)
    context.faults = faults = []

    def check_address(url):
        parts = urlsplit(url)
        if parts.scheme not in ("blob", "data", "file") and parts.hostname != "127.0.0.1":
            faults.append(f"request to {url}")

    context.on("console", lambda entry: entry.type == "error" and faults.append(entry.text))
    context.on("weberror", lambda error: faults.append(str(error.error.stack or error.error)))
    context.on("request", lambda request: check_address(request.url))
    context.on("page", lambda page: page.on("websocket", lambda link: check_address(link.url)))
    try:
        yield context
        assert not faults, faults
    finally:
        context.close()


_PIXELS = """(canvas, name) => {
  const hex = getComputedStyle(canvas).getPropertyValue(`--udov-${name}`).trim();
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let at = 0; at < data.length; at += 4) {
    const off = Math.max(
      Math.abs(data[at] - red), Math.abs(data[at + 1] - green), Math.abs(data[at + 2] - blue));
    if (off < 7 && data[at + 3] > 60) found.push((at / 4) % width, Math.floor(at / 4 / width));
  }
  return found.join();
}"""


def pixels(page, view, colour):
    """Where a view's canvas has one of the style sheet's colours, as rows of x and y."""
    import numpy as np

    found = page.get_by_test_id(view).evaluate(_PIXELS, colour)  # text travels far faster
    return np.fromstring(found, int, sep=",").reshape(-1, 2)
