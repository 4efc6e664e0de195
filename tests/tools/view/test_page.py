"""The display's page in headless Chromium, in a window of 1366 × 650.

The tests share one browser, and so one file. Most feed the viewer's memory directly, and set its clock.
"""

import math
import os
import shutil
import threading
from contextlib import contextmanager
from dataclasses import asdict
from urllib.parse import urlsplit

import msgpack
import numpy as np
import pytest
import zmq
from selenium import webdriver
from selenium.webdriver import Keys
from tools.view.page import BLANK, NOISE, PINK, RED, WINDOW, Page, soon
from tools.view.published import DOPPLER, Clock, beam, sector, status, turn, with_field

from rvpd.client.subscriber import Subscriber
from rvpd.tools.view.follow import StatusFeed, follow
from rvpd.tools.view.recent import Recent
from rvpd.tools.view.server import Display
from rvpsim import RadialInfo, Spectra
from rvpsim.model.fields import Field

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
SECOND_NS = 10**9


class Viewer:
    """The viewer's server, in this process. It keeps its address when it is started again."""

    def __init__(self):
        self.clock = Clock()
        self.restart()
        self.address = Display("127.0.0.1:0", self, "tcp://the-daemon").address

    def restart(self):
        self.recent, self.is_down = Recent(clock=self.clock), False

    def send(self, radials, after_s=0):
        """Let time pass, and then take some radials."""
        self.clock.now_s += after_s
        for radial in radials:
            self.recent.add(radial)

    def overview(self, *arguments):
        if self.is_down:
            raise ConnectionResetError
        return self.recent.overview(*arguments)

    @property
    def spectra(self):
        return self.recent.spectra

    def since(self, *arguments):
        return self.recent.since(*arguments)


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
        metrics = WINDOW | {"deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        yield browser


@pytest.fixture(scope="module")
def viewer():
    return Viewer()


@pytest.fixture
def page(browser, viewer):
    """The page of a viewer that has just started. Loading it is slow, so it stays open between tests."""
    viewer.restart()
    page = Page(browser, viewer.address)
    page.open("radar=nobody")
    page.says("empty", "No radials yet from nobody")
    page.press(Keys.ESCAPE)
    page.open("radar=A")
    page.says("empty", "No radials yet from A")
    yield page
    # Script errors and blocked requests would be here.
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def reload(page):
    page.browser.refresh()
    soon(lambda: page.text("title"))


# ---- The picture of each kind of scan


def test_radials_are_painted_where_they_point_as_they_arrive(page, viewer):
    viewer.send(sector(60))
    page.painted(69)
    assert page.colour(60) != page.colour(60, 20.5) == page.colour(60, 90.5) == NOISE
    assert [page.colour(azimuth) for azimuth in (0, 30, 120, 240, 300)] == [BLANK] * 5
    assert not page.text("empty")

    viewer.send(sector(0))
    page.painted(9)
    assert page.colour(359) == page.colour(1) == page.colour(60)
    assert page.colour(30) == BLANK
    soon(lambda: page.rows("counts")["Radials received"] == "14")
    page.says("latency", "2 ms median, 4.0 % of the dwell")


def test_an_rhi_is_a_cross_section_of_one_azimuth_with_true_heights(page, viewer):
    def rhi(azimuth_deg, dbz, top_deg):
        options = {"sweep_mode": "rhi", "values": {"DBZH": dbz}}
        return [beam(azimuth_deg, elevation_deg=angle / 2, **options) for angle in range(2 * top_deg + 1)]

    viewer.send(rhi(40, 10.0, 20) + rhi(200, 50.0, 6))
    page.says("title", "RHI at 200.0°")
    # Doviak and Zrnić's equation 2.28b, at 70.5 km and 5°. A flat Earth would give 6.14 km.
    earth_km = 4 / 3 * 6371
    height_km = math.sqrt(70.5**2 + earth_km**2 + 2 * 70.5 * earth_km * math.sin(math.radians(5))) - earth_km
    soon(lambda: page.pixel(page.on_axes(0.702, height_km / 20)) != BLANK)
    page.point(page.on_axes(0.702, height_km / 20))
    page.reads("Azimuth, elevation", "200.0°, 5.00°")
    page.reads("Height above the radar", f"{height_km:.2f} km")
    page.reads("DBZH", "50.0")
    higher = page.on_axes(0.6, 0.6)
    assert page.pixel(higher) == BLANK

    page.choose("sweep", "RHI at 40.0°")
    page.says("title", "RHI at 40.0°")
    page.point(higher)
    page.reads("DBZH", "10.0")


@pytest.mark.parametrize(
    ("mode", "title", "top_km"),
    [
        ("pointing", "Fixed at 90.0°, 0.50° up", 100),
        ("vertical_pointing", "Vertical", 20),
        ("azimuth_surveillance", "Fixed at 90.0°, 0.50° up", 100),
    ],
)
def test_a_beam_that_stands_still_is_drawn_against_time(page, viewer, mode, title, top_km):
    options = {"sweep_mode": mode, "echo": slice(5, 15), "timing": {"budget_s": 1.0}}
    viewer.send(beam(time_ns=s * SECOND_NS, values={"DBZH": s}, **options) for s in range(50) if s != 30)
    page.says("title", title)
    page.says("scan", "00:00:49")
    for second in (10, 45):
        page.point(page.on_axes((second + 0.5) / 50, 10.5 / top_km))
        page.reads("Time", f"00:00:{second}")
        page.reads("DBZH", f"{second}.0")
        page.reads("Range", "10.50 km")
    assert page.pixel(page.on_axes(30.5 / 50, 0.9)) == BLANK
    assert page.pixel(page.on_axes(31.5 / 50, 0.9)) == NOISE


# ---- Sweeps


def split_cut():
    """The wind is 18.9 m/s, which the surveillance waveform aliases to 2.9."""
    surveillance = sector(90, values={"VRADH": 2.9, "DBZH": 41.0})
    return surveillance + sector(90, values={"VRADH": 18.9, "DBZH": 39.0}, **DOPPLER)


def test_the_readout_takes_each_field_from_the_waveform_that_measures_it(page, viewer):
    viewer.send(split_cut())
    for field, waveform in [("DBZH", "surveillance · Nyquist ±8.0"), ("VRADH", "Doppler · Nyquist ±25.0")]:
        page.choose_field(field)
        page.says("scan", waveform)
        page.point(page.on_map(90, 60.5))
        page.reads("VRADH", "18.9 m/s")
        page.reads("DBZH", "41.0 dBZ")
        page.reads("Velocity", "Doppler, ±25.0 m/s")
    assert page.text("tip") == "18.9 m/s"

    page.choose("sweep", "PPI at 0.50°, surveillance only")
    page.point(page.on_map(90, 60.5))
    page.reads("VRADH", "2.9 m/s")
    page.reads("Velocity", "surveillance, ±8.0 m/s, may alias")


def test_a_surveillance_sweep_never_paints_over_the_doppler_picture(page, viewer):
    viewer.send(split_cut())
    page.choose_field("VRADH")
    page.says("scan", "Doppler")
    doppler_colour = page.colour(90)
    assert doppler_colour == pytest.approx(page.on_bar((18.9 + 25) / 50), abs=8)

    viewer.send(turn(values={"VRADH": -7.0}) + turn(values={"VRADH": -7.0}, elevation_deg=1.45), after_s=20)
    soon(lambda: "PPI at 1.45°" in page.children("sweep"))
    assert (page.colour(90), page.colour(270)) == (doppler_colour, BLANK)
    assert "PPI at 0.50°" in page.text("title")

    viewer.send(sector(270, elevation_deg=1.45, **DOPPLER))
    page.says("title", "PPI at 1.45°")
    page.painted(270)
    assert page.colour(90) == BLANK


def test_reflectivity_comes_from_the_doppler_sweep_once_the_surveillance_is_out_of_date(page, viewer):
    viewer.send(split_cut())
    page.says("scan", "surveillance")
    viewer.send(sector(90, values={"DBZH": 12.0}, **DOPPLER), after_s=600)
    page.point(page.on_map(90, 60.5))
    page.reads("DBZH", "12.0")


def test_a_sweep_is_chosen_from_a_list_and_a_reload_keeps_it_with_the_field_and_the_view(page, viewer):
    for elevation_deg in (2.4, 0.5, 1.45):
        viewer.send(sector(90, elevation_deg=elevation_deg, values={"ZDR": elevation_deg}))
    soon(lambda: page.children("sweep") == ["Latest", "PPI at 0.50°", "PPI at 1.45°", "PPI at 2.40°"])
    page.choose("sweep", "PPI at 2.40°")
    page.choose_field("ZDR")
    page["in"].click()
    soon(lambda: "view=" in page.browser.current_url)
    reload(page)
    page.says("title", "A · PPI at 2.40° · Differential reflectivity")
    page.point(page.on_map(90, 1.5 * 50.5))
    page.reads("Range", "gate 50")
    assert page.text("tip") == "2.4 dB"


def test_old_echo_and_an_old_fault_fade_and_then_go(page, viewer):
    viewer.send(turn(faults=["dead_v"]))
    soon(lambda: page.tones("radars") == {"A: V dead · Live": "bad"})
    page.painted(357)
    rim = page.on_map(261, 99.5)
    assert (page.colour(261)[3], page.pixel(rim, "grid")) == (255, RED)

    viewer.send(sector(90), after_s=100)
    soon(lambda: page.tones("radars") == {"A: V dead 100 s ago · Live": "warn"})
    soon(lambda: 0 < page.colour(261)[3] < 128)
    assert page.colour(90)[3] == 255
    assert page.pixel(rim, "grid") != RED

    viewer.send(sector(90) * 18, after_s=250)
    soon(lambda: page.colour(261) == page.colour(357) == BLANK)
    soon(lambda: page.tones("radars") == {"A: Live": "good"})


# ---- Health


def test_a_fault_shows_whatever_sweep_or_radar_is_chosen(page, viewer):
    viewer.send(sector(90, elevation_deg=1.45))
    page.choose("sweep", "PPI at 1.45°")
    soon(lambda: page["status"].get_attribute("class") == "good")
    viewer.send(sector(90, radar="B", faults=["clipped"]))
    soon(lambda: page.children("radars") == ["B: Clipping · Live", "A: Live"])

    viewer.send(sector(90, faults=["dead_h"], classes=4, values={"DBZH": np.nan}))
    soon(lambda: page.tones("radars") == {"A: H dead · Live": "bad", "B: Clipping · Live": "bad"})
    assert (page.text("status"), page["status"].get_attribute("class")) == ("Fault · Live", "bad")
    page.choose("sweep", "PPI at 0.50°")
    page.says("classes", "unusable samples")
    assert page.colour(90) != NOISE
    page.point(page.on_map(90, 60.5))
    page.reads("Faults", "H dead")


@contextmanager
def publisher(endpoint):
    """A stand-in for the daemon's publishing socket."""
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        socket.linger = 0
        socket.bind(endpoint)
        yield socket


@contextmanager
def following(endpoint, recent):
    """What `rvpsim view` does, in a thread."""
    stop = threading.Event()

    def run():
        with Subscriber(endpoint) as subscriber, StatusFeed(endpoint, None, None) as statuses:
            follow(subscriber, statuses, recent, stop.is_set)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_the_page_tells_a_silent_radar_from_a_silent_daemon_and_from_a_restart(page, viewer, tmp_path):
    endpoint = f"ipc://{tmp_path}/out"

    def repeat_status(socket, streams, text):
        frames = [b"status/", msgpack.packb(status(**streams))]
        soon(lambda: socket.send_multipart(frames) or text in page.text("daemon"))

    assert "No daemon answers" in page.text("empty")
    with following(endpoint, viewer.recent):
        with publisher(endpoint) as socket:
            repeat_status(socket, {"A": 7}, "Daemon running")
            viewer.send(sector(90))
            page.says("status", "Live")
            before = page["grid"].rect
            viewer.send([], after_s=4)
            page.says("status", "Radar silent for 4 s")
            assert page.text("daemon") == "Daemon running"
        viewer.send([], after_s=30)
        page.says("daemon", "Daemon silent for 3")
        assert page.text("status") == "No daemon"
        with publisher(endpoint) as socket:
            repeat_status(socket, {}, "Daemon restarted 0 s ago")
    assert page["grid"].rect == before


def test_the_page_says_when_the_viewer_has_gone_and_resumes_when_it_is_back(page, viewer):
    viewer.send(sector(90))
    page.says("status", "Live")
    viewer.is_down = True
    page.says("daemon", "No answer from rvpsim view")
    assert page.tones("radars") == {"A: Unknown": "warn"}
    viewer.restart()
    viewer.send(sector(270))
    page.painted(270)
    assert page.colour(90) == BLANK
    assert all("overview" in entry["message"] for entry in page.browser.get_log("browser"))


def test_late_and_lost_radials_are_counted_and_a_slow_one_fits_the_chart(page, viewer):
    viewer.send([*sector(90), beam(102, timing={"total_s": 1.0, "late": True})])
    viewer.recent.set_lost({"A": 3})
    soon(lambda: page.tones("radars") == {"A: Radials lost · Live": "warn"})
    counts = page.rows("counts")
    assert (counts["Late"], counts["Lost"], counts["Missed by this display"]) == ("1", "3", "0")
    assert counts["Slowest of the last 8"] == "1 s"
    left_edge = "it.getContext('2d').getImageData(0, 0, 1, it.height).data.some(Boolean)"
    assert not page.ask("chart", left_edge)


def test_only_a_note_that_comes_and_goes_is_amber(page, viewer):
    viewer.send(sector(90, notes=["left folded"]) + sector(111, notes=["left folded", "noise is estimated"]))
    soon(lambda: page.tones("notes") == {"left folded": "", "noise is estimated": "warn"})


# ---- The address, fields and colours


def test_another_bookmark_applies_and_one_for_an_absent_field_says_how_to_get_it(page, viewer):
    viewer.send(sector(90) + sector(270, radar="B", elevation_deg=3.0) + sector(0, radar="B"))
    page.open("radar=B&field=RHOHV&sweep=ppi_0_3")
    page.says("title", "B · PPI at 3.00° · Co-polar correlation")
    page.painted(270)
    assert page.colour(90) == page.colour(0) == BLANK
    page.open("radar=B&field=KDP&view=ppi_1_x")
    page.says("empty", "rvpsim serve --extra-fields KDP")
    page.open("radar=B&sweep=rhi_10_0")
    page.says("empty", "no recent radials of this sweep")


def test_any_field_that_is_published_can_be_shown_on_a_scale_that_fits_it(page, viewer):
    known = sector(90, values={"SQIH": 0.25, "TILT": np.linspace(1000, 1800, 40)}, **DOPPLER)
    viewer.send(sector(90) + [with_field(each, "FLOOR", np.arange(100, dtype="<i2")) for each in known])
    soon(lambda: page.children("fields")[-4:] == ["SQIH", "TILT", "FLOOR", "DETECTION"])
    page.choose_field("TILT")
    soon(lambda: page.bar_limits() == "Colours from 1000 to 1800")
    assert page.colour(90, 66.5) == pytest.approx(page.on_bar(26 / 39), abs=8)
    page.point(page.on_map(90, 40.5))
    page.reads("TILT", "1000")
    page.reads("SQIH", "0.25")
    page.point(page.on_map(90, 20.5))
    page.reads("FLOOR", "20")


def test_a_plug_ins_field_has_its_own_name_units_and_scale(page, viewer):
    radials = sector(90)
    for name, field in [
        ("RAIN", Field("mm/h", "Rain rate", display_range=(0, 200))),
        ("ICE", Field("g/m3", "Ice content")),
    ]:
        values = np.linspace(0, 7.92, 100, dtype="<f4")
        radials = [with_field(each, name, values, about=asdict(field)) for each in radials]
    viewer.send(radials)
    page.open("radar=A&field=RAIN")
    page.says("title", "Rain rate")
    soon(lambda: page.bar_limits() == "Colours from 0 to 200 mm/h")
    page.choose_field("ICE")
    soon(lambda: page.bar_limits() == "Colours from 0 to 8 g/m3")
    page.point(page.on_map(90, 20.5))
    page.reads("RAIN", "1.6 mm/h")


def test_a_gate_has_the_colour_that_the_bar_gives_it_and_the_bar_can_fit_a_cloud(page, viewer):
    viewer.send(sector(90, values={"DBZH": np.linspace(-40, -1, 40)}))
    page.painted(90)
    assert page.colour(90, 70.5) == pytest.approx(page.on_bar((-10 + 20) / 90), abs=8)
    page["fit-colours"].click()
    soon(lambda: page.bar_limits() == "Colours from −40 to 0 dBZ")
    assert page.colour(90, 50.5) == pytest.approx(page.on_bar(10 / 40), abs=8)


def test_no_scale_comes_near_the_colours_of_recovered_and_pooled_gates(page, viewer):
    viewer.send(sector(90, values={"KDP": 1.0}, classes=6))
    page.says("classes", "recovered by pooling")
    marks = np.array([PINK, page.colour(90)])
    for field, name in [
        ("VRADH", "velocity"),
        ("DBZH", "Reflectivity"),
        ("SNRH", "Signal"),
        ("PHIDP", "phase"),
    ]:
        page.choose_field(field)
        page.says("title", name)
        bar = page.ask("bar", "[...it.getContext('2d').getImageData(14, 8, it.width - 58, 1).data]")
        assert np.linalg.norm(np.reshape(bar, (-1, 1, 4)) - marks, axis=2).min() > 75


def test_recovered_gates_are_highlighted_and_those_in_view_are_counted(page, viewer):
    viewer.send(sector(90, classes=2) + sector(270, classes=[1] * 30 + [6] * 10))
    page.says("recovered", "350 of 560 echo gates, 70 pooled")
    assert page.colour(90) == PINK != page.colour(270)
    page["highlight"].click()
    soon(lambda: page.colour(90) == page.colour(270))
    page.open("radar=A&view=ppi_-100_-20_-20_20")
    page.says("recovered", "70 of 280 echo gates")


# ---- Moving around


def test_each_radar_has_its_own_view(page, viewer):
    viewer.send(sector(90) + sector(270, radar="short", gate_spacing_m=100.0, first_gate_m=50.0))
    page.open("radar=A&view=ppi_50.5_70.5_-10_10")
    middle = page.on_map(0, 0)
    soon(lambda: page.pixel(middle) not in (BLANK, NOISE))
    page.choose("radar", "short")
    page.says("title", "short")
    page.point(page.on_map(270, 6.05, reach_km=10))
    page.reads("Range", "6.05 km")
    page.choose("radar", "A")
    page.point(middle)
    page.reads("Range", "60.50 km")


def test_fit_echo_brings_the_echo_to_the_middle_and_dragging_moves_it(page, viewer):
    viewer.send(beam(azimuth_deg, echo=slice(40, 81)) for azimuth_deg in range(81, 100))
    page.painted(99)
    page["fit"].click()
    page.point(page.on_map(0, 0))
    page.reads("Azimuth, elevation", "90.0°")
    page.reads("Range", "60.50 km")
    page.actions().drag_and_drop_by_offset(page["grid"], 300, 0).perform()
    page.point(page.on_map(0, 0))
    page.reads("Range", "km, gate 4")
    assert not page["ray"].is_displayed()
    page["full"].click()
    page.point(page.on_map(90, 70.5))
    page.reads("Range", "70.50 km")


def ink_rows(page, canvas, colour):
    """For each column of a chart's plot that has this colour, the mean row of the colour."""
    script = """(() => {
      const { data, width } = it.getContext('2d').getImageData(0, 21, it.width, it.height - 21), found = [];
      for (let at = 0; at < data.length / 4; at++) {
        const matches = arguments[0].every((part, index) => Math.abs(data[4 * at + index] - part) < 8);
        if (matches && data[4 * at + 3] > 128) found.push([at % width, Math.floor(at / width)]);
      }
      return found;
    })()"""
    columns, rows = np.array(page.ask(canvas, script, colour)).T
    return {column: rows[columns == column].mean() for column in set(columns)}


@pytest.mark.parametrize("step_db", [0, 6])
def test_a_click_shows_the_field_and_the_noise_against_range(page, viewer, step_db):
    """The echo is as strong as the noise, so its dots must lie on the noise's line in both charts."""
    km = np.arange(40, 80) + 0.5
    at_noise = {"SNRH": 0.0, "DBZH": -35 + 20 * np.log10(km) + 0.05 * km + step_db * (km > 60)}
    sections = [{"start_gate": 60, "noise_db": step_db / 2, "dbz0_db": step_db}] if step_db else []
    viewer.send(sector(90, values=at_noise, gas_db_per_km=0.05, sections=sections))
    page.painted(99)
    page.point(page.on_map(93, 60.5), click=True)
    page.says("ray-caption", "Azimuth 93.0°, elevation 0.50°")
    page.reads("Range", "60.50 km")
    assert page.ask("ray-power", "it.ariaLabel") == "Signal H (dB), noise H −30.0, noise V −27.0"
    for chart in ("ray-field", "ray-power"):
        echo, noise = ink_rows(page, chart, [124, 196, 255]), ink_rows(page, chart, [255, 200, 87])
        share = (np.array([min(echo), max(echo)]) - min(noise)) / (max(noise) - min(noise))
        assert share == pytest.approx([0.4, 0.8], abs=0.02)
        for column in (min(echo), max(echo)):
            assert echo[column] == pytest.approx(noise[min(noise, key=lambda at: abs(at - column))], abs=2)

    page["ray-newest"].click()
    page.says("ray-caption", "Azimuth 99.0°")


def test_a_click_shows_the_gates_spectrum_where_the_daemon_publishes_one(page, viewer):
    """The echo's spectrum has a peak at 4 m/s, three quarters of the way along an axis of ±8 m/s."""
    velocity = (np.arange(64) - 32) / 4
    power = np.full((30, 64), 1e-3, np.float32)
    power[10, 47:50] += [0.1, 1, 0.1]
    info = RadialInfo(
        radar="A",
        seq=7,
        pulses=64,
        gates=30,
        prt_s=1e-3,
        wavelength_m=0.032,
        first_gate_m=50_500,
        gate_spacing_m=1000,
    )
    viewer.send(sector(90, seq=7, options={"spectra": True}))
    page.painted(99)
    page.point(page.on_map(90, 60.5), click=True)
    page.says("ray-no-spectrum", "No spectrum is held of this radial.")
    viewer.spectra.add(Spectra(info, velocity, power))
    soon(lambda: page.ask("ray-spectrum", "it.ariaLabel") == "Spectrum H at 60.50 km (dB), noise −30.0")
    spectrum = ink_rows(page, "ray-spectrum", [124, 196, 255])
    left, right = 52, page["ray-spectrum"].rect["width"] - 12  # The chart's margins.
    assert (min(spectrum, key=spectrum.get) - left) / (right - left) == pytest.approx(0.76, abs=0.02)
    assert page["ray-spectrum"].rect["y"] + page["ray-spectrum"].rect["height"] <= WINDOW["height"]
    page.point(page.on_map(90, 45.5), click=True)
    page.says("ray-no-spectrum", "This range has no spectrum.")


def test_the_page_works_from_the_keyboard(page, viewer):
    viewer.send(sector(90, elevation_deg=1.5) + sector(90))
    reload(page)
    page.painted(90)
    page.press(Keys.TAB, Keys.TAB, Keys.END)
    page.says("title", "PPI at 1.50°")
    page.press(Keys.TAB, Keys.TAB, Keys.ENTER)
    page.says("title", "Radial velocity")
    page.press(*[Keys.TAB] * (6 + 1 + 4 + 1))  # Past the other fields, the radar's health and the zoom.
    assert page.ask("grid", "it === document.activeElement")
    page.press(*[Keys.RIGHT] * 14)
    page.reads("VRADH", "5.0 m/s")
    page.press("+")
    soon(lambda: "view=" in page.browser.current_url)
    page.actions().key_down(Keys.SHIFT).send_keys(Keys.LEFT, Keys.LEFT).key_up(Keys.SHIFT).perform()
    page.reads("DETECTION", "noise")
    page.press(Keys.ENTER)
    page.says("ray-caption", "Azimuth 90.0°, elevation 1.50°")
    page.press(Keys.ESCAPE, "0")
    soon(lambda: not page.text("ray") and "view=" not in page.browser.current_url)


def test_everything_is_in_view_in_a_small_window_with_every_field_and_the_ray(page, viewer):
    viewer.send(sector(90, values=dict.fromkeys(["SQIH", "KDP", "DBTH", "CCORH"], -10.0)))
    page.painted(99)
    page.point(page.on_map(90, 60.5), click=True)
    page.reads("CCORH", "−10.0 dB")
    for name in ("fields", "health", "grid", "ray", "key", "readout", "recovered", "counts"):
        box = page[name].rect
        assert box["x"] + box["width"] <= WINDOW["width"], name
        assert box["y"] + box["height"] <= WINDOW["height"], name


def test_the_page_asks_nothing_of_any_other_address(page):
    asked = page.browser.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
    assert {urlsplit(url).netloc for url in asked} == {page.address}
    assert "default-src 'none'" in page.browser.page_source
