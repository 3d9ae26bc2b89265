"""Start the app of an installed `udov` command, and see it take a step in Chromium."""

import sys
from pathlib import Path

from browser import PATIENCE, chromium, serving, watched_context
from playwright.sync_api import expect

# `serving` would put the checkout on the path, ahead of what is installed.
installed = ["env", f"PYTHONPATH={Path.cwd()}", sys.argv[1]]
command = [*installed, "app", "on-ramp", "--port", "0", "--no-open"]
with (
    serving(command, Path.cwd()) as server,
    chromium() as browser,
    watched_context(browser) as tabs,
):
    page = tabs.new_page()
    page.goto(server.url)
    clock = page.get_by_test_id("clock")
    expect(clock).to_have_attribute("data-t", "0", timeout=1000 * PATIENCE)
    page.get_by_role("button", name="Step", exact=True).click()
    expect(clock).to_have_attribute("data-t", "1", timeout=1000 * PATIENCE)
print("The installed app runs.")
