"""The dashboard in a real JupyterLab, whose own keys must stay out of it."""

import socket
import sys

import nbformat
import pytest
from browser import chromium, serving
from playwright.sync_api import expect

CELL = """
from udov_mesa import TrafficModel
from udov_mesa.components import Dashboard
Dashboard(TrafficModel(road="highway", length=60, lanes=2, inflow=0.5, arrivals="regular"))
"""


@pytest.mark.exhaustive
def test_the_keys_step_and_brake_and_insert_no_cell(tmp_path, monkeypatch):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "keys.ipynb")
    for folder in ("CONFIG", "DATA", "RUNTIME"):
        monkeypatch.setenv(f"JUPYTER_{folder}_DIR", str(tmp_path / folder))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"),
        *("--IdentityProvider.token=test", "--LabApp.news_url=None", "--expose-app-in-browser"),
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with serving([sys.executable, "-m", "jupyterlab", *flags], tmp_path), chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 1100})
        page.set_default_timeout(120_000)
        page.goto(f"http://127.0.0.1:{port}/lab/tree/keys.ipynb?token=test")
        page.get_by_text("| Idle").wait_for()
        page.evaluate("jupyterapp.commands.execute('notebook:run-cell')")
        clock = page.get_by_test_id("clock")
        expect(clock).to_have_text("0")
        page.get_by_test_id("road").click()
        for t in range(1, 11):
            page.keyboard.press("s")
            expect(clock).to_have_text(str(t))
        for key in "bs":
            page.keyboard.press(key)
        expect(page.get_by_test_id("jam-size")).to_have_text("1")
        assert page.locator(".jp-Cell").count() == 1
        page.close()
