"""The display's page in a browser, driven as an operator would drive it."""

import math
import time

from selenium import webdriver
from selenium.webdriver.support.ui import Select

WINDOW = {"width": 1366, "height": 650}
BLANK, NOISE, PINK, RED = [0, 0, 0, 0], [17, 24, 35, 255], [255, 106, 213, 255], [255, 59, 48, 255]
PATIENCE_S = 30

_COMPASS_ROOM = 1.1
_AXES_MARGINS = {"left": 48, "right": 18, "top": 26, "bottom": 38}


def soon(condition):
    """Wait for a condition. Each look costs the browser some work, so there are not many."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)


class Page:
    """Pixels are (column, row) from the top left of the picture."""

    def __init__(self, browser, address):
        self.browser, self.address = browser, address

    def open(self, choices="radar=A"):
        self.browser.get(f"http://{self.address}/#{choices}")
        soon(lambda: self.text("title"))

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def ask(self, name, expression, *arguments):
        """The value of a JavaScript expression, in which `it` is the element with this id."""
        script = f"const it = document.getElementById('{name}'); return {expression}"
        return self.browser.execute_script(script, *arguments)

    def text(self, name):
        return self.ask(name, "it.checkVisibility() ? it.textContent : ''")

    def says(self, name, text):
        soon(lambda: text in self.text(name))

    def rows(self, name):
        return dict(self.ask(name, "[...it.children].map(row => [...row.children].map(c => c.textContent))"))

    def reads(self, name, text):
        soon(lambda: text in self.rows("readout").get(name, ""))

    def children(self, name):
        return self.ask(name, "[...it.children].map(child => child.textContent)")

    def tones(self, name):
        """The text of each child, and its class: good, warn or bad."""
        return dict(self.ask(name, "[...it.children].map(child => [child.textContent, child.className])"))

    def choose_field(self, field):
        self.browser.find_element("xpath", f"//button[.='{field}']").click()

    def choose(self, name, text):
        soon(lambda: text in self.children(name))
        Select(self[name]).select_by_visible_text(text)

    def size(self):
        return self.ask("grid", "[it.clientWidth, it.clientHeight]")

    def on_map(self, azimuth_deg, km, reach_km=100):
        """The pixel of a place in a PPI at full range: north is up, and east is right."""
        width, height = self.size()
        radius, angle = km * min(width, height) / 2 / (_COMPASS_ROOM * reach_km), math.radians(azimuth_deg)
        return width / 2 + radius * math.sin(angle), height / 2 - radius * math.cos(angle)

    def on_axes(self, across, up):
        """The pixel at these shares of the two axes of an RHI or of a picture against time."""
        (width, height), margins = self.size(), _AXES_MARGINS
        width -= margins["left"] + margins["right"]
        height -= margins["top"] + margins["bottom"]
        return margins["left"] + across * width, margins["top"] + (1 - up) * height

    def pixel(self, pixel, canvas="echo"):
        return self.ask(canvas, "[...it.getContext('2d').getImageData(...arguments[0], 1, 1).data]", pixel)

    def colour(self, azimuth_deg, km=60.5):
        return self.pixel(self.on_map(azimuth_deg, km))

    def painted(self, azimuth_deg):
        soon(lambda: self.colour(azimuth_deg) != BLANK)

    def on_bar(self, share):
        """The colour at a share of the colour bar's length."""
        return self.pixel((14 + share * (self.ask("bar", "it.width") - 58), 8), "bar")

    def bar_limits(self):
        return self.ask("bar", "it.ariaLabel")

    def actions(self):
        return webdriver.ActionChains(self.browser, duration=0)

    def point(self, pixel, click=False):
        width, height = self.size()
        offset = round(pixel[0] - width / 2), round(pixel[1] - height / 2)
        actions = self.actions().move_to_element_with_offset(self["grid"], *offset)
        (actions.click() if click else actions).perform()

    def press(self, *keys):
        self.actions().send_keys(*keys).perform()
