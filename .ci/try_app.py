"""Start the app of an installed `udov` command, and see it take a step in Chromium."""

import sys
from pathlib import Path

from browser import chromium, serving, watched_context
from playwright.sync_api import expect

command = [sys.argv[1], "app", "--port", "0", "--no-open"]
with (
    serving(command, Path.cwd()) as server,
    chromium() as browser,
    watched_context(browser) as tabs,
):
    page = tabs.new_page()
    page.goto(server.url)
    page.get_by_role("button", name="Step", exact=True).click()
    expect(page.get_by_test_id("clock")).to_have_attribute("data-t", "1")
print("The app runs from the wheel.")
