"""The app's page as its tests use it: in a browser, or as a widget with the browser left out."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "visualization"))  # as Solara does


class Tab:
    """The page in a browser. Each action returns when the page has come to rest."""

    def __init__(self, context, url):
        self.page = context.new_page()
        self.page.goto(url)
        self.rest()

    def rest(self):
        self.page.evaluate(
            "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
        self.page.wait_for_selector("[data-at-rest=true]")

    def button(self, name):
        return self.page.get_by_role("button", name=name)

    def press(self, *names):
        for name in names:
            self.button(name).click()
        self.rest()

    def read(self, name):
        return self.page.get_by_test_id(name).inner_text().replace("−", "-")

    @property
    def t(self):
        return int(self.read("clock"))

    def wait_for(self, t):
        clock = "document.querySelector('[data-testid=clock]').textContent"
        self.page.wait_for_function(f"{clock} >= {t}")

    def top_speed(self):
        self.page.get_by_role("slider", name="Speed").press("End")

    def play_to(self, t):
        """Play to `t` or a little past it. Returns where it stopped."""
        self.top_speed()
        self.button("Play").click()
        self.wait_for(t)
        self.press("Pause")
        return self.t

    def step(self, count):
        self.button("Step").evaluate(
            f"(button) => {{ for (let n = {count}; n--; ) button.click() }}"
        )
        self.rest()

    def choose(self, name):
        self.page.get_by_label("Model", exact=True).select_option(name)
        self.rest()

    def control(self, name):
        return self.page.locator(f"[name={name}]")

    def note(self, name):
        return self.page.locator(f"#udov-field-{name}-note").inner_text()

    def edit(self, **texts):
        for name, text in texts.items():
            control = self.control(name)
            control.evaluate("(control) => { control.closest('details').open = true }")
            if control.evaluate("(control) => control.tagName") == "SELECT":
                control.select_option(text)
            else:
                control.fill(str(text))
                control.press("Enter")
        self.rest()

    def download(self, name, folder):
        with self.page.expect_download() as started:
            self.button(name).click()
        path = folder / started.value.suggested_filename
        started.value.save_as(path)
        return path


class Remote:
    """A widget, and the browser's half of its messages."""

    def __init__(self, widget):
        self.widget, self.sent = widget, []
        widget.send = lambda packet, buffers: self.sent.append((packet, buffers))
        self.frames = {}
        self.first = self.ask("hello")

    def ask(self, kind, **fields):
        self.widget._handle_custom_msg({"type": kind, **fields}, [])
        return self.receive()

    def receive(self):
        """Take in what was sent, as the browser does. Returns the last packet."""
        for packet, buffers in self.sent:
            if packet["fresh"]:
                self.frames = {}
            for index, frame in enumerate(packet["frames"]):
                arrays = map(np.frombuffer, buffers[3 * index : 3 * index + 3], frame["types"])
                self.scene = frame.get("scene") or self.scene
                named = dict(zip(("headways", "speeds", "slowed"), arrays, strict=True))
                self.frames[frame["t"]] = {**frame, **named, "scene": self.scene}
        last, self.sent[:] = self.sent[-1][0], []
        return last

    def advance_to(self, t):
        while self.widget.model.t < t:
            reply = self.ask("advance", steps=t - self.widget.model.t, playing=True)
            assert "error" not in reply, reply["error"]
        return self.ask("poll")
