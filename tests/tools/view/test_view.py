"""`rvpsim view` as a real process behind a real daemon, and its page in headless Chromium."""

import json
import math
import os
import shutil
import signal
import socket
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import Select

from daemons import until
from rvpd import Sender
from rvpd.client.probe import Probe
from rvpd.tools.launch import LocalDaemon
from rvpd.transport.curve import make_keys
from rvpsim import Processor
from support import RVPSIM, noise_radial, radial, rvpsim, weather

GATES, REACH_KM = 100, 100.0
PINK, BLANK = [255, 106, 213, 255], [0, 0, 0, 0]
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1280,900"
)


@contextmanager
def viewer(daemon, *flags, http="127.0.0.1:0"):
    """The HOST:PORT of a viewer that the daemon has heard. Ctrl-C must end it cleanly."""
    heard = daemon.metrics()["rvpsim_subscriptions_total"]
    command = [*RVPSIM, "view", "--from", daemon.publish, "--http", http, *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = urlsplit(process.stdout.readline().strip()).netloc
            daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] > heard)
            yield address
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=30)[1]
            assert process.returncode == 0
        finally:
            process.kill()


def radars(address):
    return json.loads(Probe(address).get("/radials")[1])["state"]["radars"]


def beam(radar, azimuth_deg, snr_db=30.0, velocity=5.0, pulses=17, **info):
    """Echo from 40 to 80 km, in gates of 1 km."""
    profile = np.where((np.arange(GATES) >= 40) & (np.arange(GATES) < 80), snr_db, -99.0)
    h, v = weather(np.random.default_rng(int(azimuth_deg)), pulses, GATES, profile, velocity)
    return radial(h, v, radar=radar, azimuth_deg=azimuth_deg, first_gate_m=500, gate_spacing_m=1000, **info)


def sector(radar, centre_deg, **options):
    """Six radials, 3° apart, and one of them on the centre."""
    return [beam(radar, (centre_deg + offset) % 360, **options) for offset in range(-12, 6, 3)]


@pytest.fixture(scope="module")
def daemon():
    with LocalDaemon("--workers", 1) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def address(daemon):
    with viewer(daemon) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not both installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


class Page:
    def __init__(self, browser, daemon, address, radar):
        self.browser, self._daemon = browser, daemon
        browser.get("about:blank")
        browser.get_log("browser")
        browser.get(f"http://{address}/#radar={radar}")

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def send(self, radials):
        with Sender(self._daemon.ingest) as sender:
            for each in radials:
                sender.send(each)

    def choose(self, field):
        self.browser.find_element("xpath", f"//button[.='{field}']").click()

    def rows(self, name):
        script = "return [...arguments[0].children].map(row => [...row.children].map(c => c.textContent))"
        return dict(self.browser.execute_script(script, self[name]))

    def offset(self, azimuth_deg, km):
        """Pixels right of and below the centre, at full range: north is up, and east is right."""
        pixels = km * min(self["grid"].size.values()) / 2 / (1.06 * REACH_KM)
        angle = math.radians(azimuth_deg)
        return round(pixels * math.sin(angle)), round(-pixels * math.cos(angle))

    def colour(self, azimuth_deg, km):
        return self.browser.execute_script(
            "const [c, x, y] = arguments;"
            "return [...c.getContext('2d').getImageData(c.width / 2 + x, c.height / 2 + y, 1, 1).data]",
            self["ppi"],
            *self.offset(azimuth_deg, km),
        )

    def painted(self, azimuth_deg):
        until(lambda: self.colour(azimuth_deg, 60.5) != BLANK)

    def point(self, azimuth_deg, km):
        actions = webdriver.ActionChains(self.browser, duration=0)
        actions.move_to_element_with_offset(self["grid"], *self.offset(azimuth_deg, km)).perform()

    def reads(self, name, text):
        until(lambda: text in self.rows("readout").get(name, ""))


@pytest.fixture
def open_page(browser, daemon, address):
    yield lambda radar: Page(browser, daemon, address, radar)
    # Script errors and blocked requests would be here.
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    browser.get("about:blank")


def test_radials_are_painted_where_they_point_as_they_arrive(open_page):
    page = open_page("paint")
    until(lambda: "No radials yet from paint" in page["empty"].text)
    page.send(sector("paint", 60))
    page.painted(60)
    assert page.colour(60, 60.5) != page.colour(60, 20.5) == page.colour(60, 90.5) != BLANK
    assert [page.colour(azimuth, 60.5) for azimuth in (0, 30, 120, 240, 300)] == [BLANK] * 5
    assert not page["empty"].is_displayed()

    page.send(sector("paint", 0))
    page.painted(3)
    assert BLANK not in (page.colour(359, 60.5), page.colour(1, 60.5), page.colour(60, 60.5))
    assert page.colour(30, 60.5) == BLANK
    until(lambda: page.rows("counts")["Radials received"] == "12")
    until(lambda: "% of the radial's dwell" in page["latency"].text)


def test_the_pointer_reads_the_values_that_the_library_computes(open_page):
    page, radials = open_page("point"), sector("point", 210)
    page.send(radials)
    page.painted(210)
    page.point(210, 60.5)
    page.reads("Range", "60.50 km, gate 60")
    rows, expected = page.rows("readout"), Processor().process(radials[4]).fields
    assert rows["DETECTION"] == "significant by power"
    for name in ("DBZH", "VRADH", "WRADH", "ZDR", "PHIDP", "RHOHV", "SNRH"):
        shown = float(rows[name].replace("−", "-").replace("°", "").split()[0])
        assert shown == pytest.approx(expected[name][60], abs=0.00051 if name == "RHOHV" else 0.051)
    assert page["tip"].text == rows["DBZH"]

    page["in"].click()
    page.point(210, 1.5 * 50.5)
    page.reads("Range", "gate 50")


def test_fit_echo_brings_the_echo_to_the_middle_and_dragging_moves_it(open_page):
    page = open_page("fit")
    page.send(beam("fit", azimuth_deg) for azimuth_deg in range(81, 100))  # No gaps, and even about east.
    page.painted(99)
    page["fit"].click()
    page.point(0, 0)
    page.reads("Range", "59.50 km")
    page.reads("Azimuth, elevation", "90.0°")
    drag = webdriver.ActionChains(page.browser, duration=0)
    drag.drag_and_drop_by_offset(page["grid"], 300, 0).perform()
    page.point(0, 0)
    page.reads("Range", "km, gate 4")
    page["full"].click()
    page.point(90, 70.5)
    page.reads("Range", "70.50 km")


def test_a_gate_has_the_colour_that_the_bar_gives_its_value(open_page):
    page, radials = open_page("bar"), sector("bar", 90)
    page.send(radials)
    page.painted(90)
    share = (float(Processor().process(radials[4]).fields["DBZH"][60]) + 20) / 90
    on_bar = page.browser.execute_script(
        "const [c, share] = arguments;"
        "return [...c.getContext('2d').getImageData(14 + share * (c.width - 58), 8, 1, 1).data]",
        page["bar"],
        share,
    )
    assert page.colour(90, 60.5) == pytest.approx(on_bar, abs=8)


def test_recovered_gates_are_counted_and_highlighted_until_that_is_switched_off(open_page):
    page, radials = open_page("weak"), sector("weak", 90, snr_db=1.5)
    classes = np.array([Processor().process(each).detection for each in radials])
    recovered, by_power = (np.flatnonzero(classes[4] == kind)[0] + 0.5 for kind in (2, 1))
    page.send(radials)
    until(lambda: f"{(classes == 2).sum()} of {(classes > 0).sum()} echo gates" in page["recovered"].text)
    assert page.colour(90, recovered) == PINK != page.colour(90, by_power)
    page["highlight"].click()
    until(lambda: page.colour(90, recovered) not in (PINK, page.colour(90, 20.5)))


def test_choosing_a_radar_shows_its_radials_alone(open_page):
    page = open_page("east")
    page.send(sector("east", 90) + sector("west", 270))
    page.painted(90)
    until(lambda: "west" in page["radar"].text)
    assert page.colour(270, 60.5) == BLANK
    Select(page["radar"]).select_by_value("west")
    page.painted(270)
    assert page.colour(90, 60.5) == BLANK
    assert "radar=west" in page.browser.current_url


def test_each_field_comes_from_the_waveform_that_measures_it_best(open_page):
    page, doppler = open_page("split"), {"pulses": 52, "waveform": "doppler"}
    page.send(sector("split", 90, velocity=-20) + sector("split", 90, velocity=-20, **doppler))
    until(lambda: "52 pulses" in page["scan"].text and page.rows("counts")["Radials received"] == "12")
    page.point(90, 60.5)
    page.reads("Waveform", "surveillance")
    page.choose("VRADH")
    page.point(90, 60.5)
    page.reads("Waveform", "doppler")
    red, _, blue, _ = page.colour(90, 60.5)
    assert blue > red  # Towards the radar.

    page.choose("DBZH")
    page.point(90, 60.5)
    page.reads("Waveform", "surveillance")
    page.send(sector("split", 90, time_ns=600 * 10**9, **doppler))
    page.reads("Waveform", "doppler")  # The surveillance radial is out of date by now.


def test_a_held_elevation_is_not_painted_over(open_page):
    page = open_page("hold")
    page.send(sector("hold", 90, elevation_deg=0.5))
    page.painted(93)
    page["hold"].click()
    page.send(sector("hold", 90, elevation_deg=1.5) + sector("hold", 180, elevation_deg=0.5))
    page.painted(180)
    page.point(90, 60.5)
    page.reads("Azimuth, elevation", "90.0°, 0.50°")


def test_a_range_height_scan_is_drawn_by_elevation(open_page):
    page = open_page("rhi")
    page.send(beam("rhi", 200, elevation_deg=angle, sweep_mode="rhi") for angle in range(18, 36, 3))
    page.painted(90 - 30)
    assert page.colour(200, 60.5) == BLANK
    assert "RHI at 200.0°" in page["scan"].text


def test_the_picture_stays_put_when_a_radar_falls_silent_or_another_appears(open_page):
    page = open_page("still")
    before = page["grid"].rect
    page.send(sector("still", 90) + sector("a-radar-with-a-rather-long-name", 90))
    until(lambda: "Silent for" in page["status"].text and "long-name" in page["radar"].text)
    assert page["grid"].rect == before


def test_a_late_radial_is_counted(open_page):
    page = open_page("late")
    page.send([beam("late", 90, prt_s=1e-6)])  # A dwell of 17 µs, which no daemon can meet.
    until(lambda: page.rows("counts").get("Late") == "1")


def test_radials_that_never_came_are_counted_as_lost(open_page):
    page = open_page("gap")
    page.send(beam("gap", 90 + seq, seq=seq) for seq in (1, 2, 6))
    until(lambda: page.rows("counts").get("Lost") == "3")
    assert page.rows("counts")["Missed by this display"] == "0"


def test_a_receiver_fault_is_named_and_marked_until_healthy_radials_replace_it(open_page):
    page, healthy = open_page("fault"), sector("fault", 90)
    rim = "return [...arguments[0].getContext('2d').getImageData(arguments[1], arguments[2], 1, 1).data]"

    def at_rim(azimuth_deg):
        (right, down), size = page.offset(azimuth_deg, REACH_KM), page["grid"].size
        return page.browser.execute_script(
            rim, page["grid"], size["width"] / 2 + right, size["height"] / 2 + down
        )

    page.send(sector("fault", 270) + [r.with_samples(0 * r.h, r.v) for r in healthy])
    until(lambda: "H dead: 6 of 12 radials" in page["faults"].text)
    assert at_rim(87) == [255, 59, 48, 255] != at_rim(267)
    assert page.colour(90, 20.5) != page.colour(270, 20.5)
    page.point(90, 20.5)
    page.reads("Faults", "H dead")
    page.send(healthy + sector("fault", 75))
    until(lambda: not page["faults"].is_displayed())


def test_extra_fields_and_pooled_gates_show_when_the_daemon_publishes_them(browser):
    env = {"RVPSIM_EXTRA_FIELDS": '["SQIH"]'}
    radials = sector("more", 90, snr_db=-3.0)
    expected = Processor("pooled", extra_fields=["SQIH"]).process(radials[4])
    gate = np.flatnonzero(expected.detection == 6)[3]
    with LocalDaemon("--workers", 1, "--detector", "pooled", env=env) as daemon, viewer(daemon) as address:
        page = Page(browser, daemon, address, "more")
        page.send(radials)
        page.painted(93)
        assert page.colour(90, gate + 0.5) == [255, 194, 238, 255]
        assert not browser.find_element("xpath", "//button[.='KDP']").is_enabled()
        page.choose("SQIH")
        page.point(90, gate + 0.5)
        page.reads("DETECTION", "recovered by pooling")
        page.reads("SQIH", f"{expected.fields['SQIH'][gate]:.2f}")
        browser.get("about:blank")


def test_the_page_asks_nothing_of_any_other_address(open_page, address):
    page = open_page("alone")
    asked = until(
        lambda: page.browser.execute_script(
            "return performance.getEntriesByType('resource').map(e => e.name)"
        )
    )
    assert {urlsplit(url)[1:3] for url in asked} == {(address, "/radials")}
    assert "default-src 'none'" in page.browser.page_source


def test_the_page_says_when_the_viewer_has_gone_and_resumes_when_it_is_back(browser, daemon):
    with viewer(daemon) as address:
        page = Page(browser, daemon, address, "again")
        page.send(sector("again", 90))
        page.painted(90)
    until(lambda: "No answer" in page["status"].text)
    with viewer(daemon, http=address):
        page.send(sector("again", 270))
        page.painted(270)
        browser.get("about:blank")


def test_keys_open_an_encrypted_daemon_and_radar_narrows_the_subscription(tmp_path):
    (server, server_secret), (client, secret) = make_keys(tmp_path / "daemon"), make_keys(tmp_path / "client")
    env = {"RVPSIM_SECRET_KEY": str(server_secret), "RVPSIM_ALLOWED_CLIENTS": json.dumps([str(client)])}
    with (
        LocalDaemon("--workers", 1, env=env) as daemon,
        viewer(daemon, "--key", secret, "--server-key", server, "--radar", "b") as address,
        Sender(daemon.ingest, key=secret, server_key=server) as sender,
    ):
        for name in "ab":
            sender.send(noise_radial(np.random.default_rng(0), radar=name))
        assert list(until(lambda: radars(address))) == ["b"]


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:8000", 200), ("127.0.0.1", 200), ("[::1]", 200), ("example.org:9556", 403), ("", 403)],
)
def test_a_loopback_display_answers_only_under_a_loopback_name(address, host, status):
    with closing(HTTPConnection(address, timeout=30)) as connection:
        connection.request("GET", "/radials", headers={"Host": host})
        assert connection.getresponse().status == status


def test_a_bad_request_gets_its_reason(address):
    assert Probe(address).get("/radials?after=x") == (400, "after must be a whole number\n")
    assert Probe(address).get("/page.html")[0] == 404


def test_a_port_in_use_gives_one_line(daemon):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        http = f"127.0.0.1:{taken.getsockname()[1]}"
        done = rvpsim("view", "--from", daemon.publish, "--http", http)
    assert (done.returncode, done.stderr) == (1, f"rvpsim: cannot listen on {http}: Address already in use\n")
