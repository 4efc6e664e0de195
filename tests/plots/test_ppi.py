"""Pictures of sweeps, read back pixel by pixel."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from rvpsim import InputError, Processor
from rvpsim.model.fields import Field
from rvpsim.model.plugins import Named
from rvpsim.plots.ppi import ClassPanel, Panel, draw
from support import radial, weather

RED, GREEN = (1, 0, 0), (0, 1, 0)


def result(gates=80, snr_db=20, **info):
    return Processor().process(radial(*weather(np.random.default_rng(0), 17, gates, snr_db), **info))


def painted(path, results, classes):
    """The rows and columns of the red pixels and of the green, above the key."""
    key = {1: ("red", "#ff0000"), 2: ("green", "#00ff00")}
    rows = [np.full(each.info.gates, value, np.int8) for each, value in zip(results, classes, strict=True)]
    draw(path, [ClassPanel("", results, classes=rows, key=key)])
    image = imread(path)[:470, :, :3]
    return [np.nonzero((image == colour).all(axis=2)) for colour in (RED, GREEN)]


def test_north_is_up_and_east_is_right_across_the_north_crossing(tmp_path):
    azimuths = [*range(85, 96), *range(355, 360), *range(6)]
    results = [result(70 + azimuth % 7, azimuth_deg=azimuth) for azimuth in azimuths]
    north, east = painted(tmp_path / "a.png", results, [2] * 11 + [1] * 11)
    assert north[0].mean() < east[0].mean() - 100
    assert north[1].mean() < east[1].mean() - 100
    assert len(north[0]) == pytest.approx(len(east[0]), rel=0.15)  # No gap at north, and none bridged.


def test_an_rhi_is_drawn_by_elevation(tmp_path):
    results = [result(elevation_deg=angle, sweep_mode="rhi") for angle in range(20)]
    low, high = painted(tmp_path / "a.png", results, [1] * 10 + [2] * 10)
    assert high[0].mean() < low[0].mean() - 50


def test_of_two_radials_at_one_angle_the_later_is_shown(tmp_path):
    earlier, later = painted(tmp_path / "a.png", [result(azimuth_deg=45)] * 2, [1, 2])
    assert (len(earlier[0]), len(later[0]) > 100) == (0, True)


@pytest.mark.parametrize("sweep_mode", ["sector", "vertical_pointing"])
def test_a_cloud_under_the_usual_scale_is_drawn_in_many_colours(tmp_path, sweep_mode):
    cloud = {"dbz0": -85.0, "first_gate_m": 40_000.0, "sweep_mode": sweep_mode}
    results = [result(azimuth_deg=azimuth, **cloud) for azimuth in range(20)]
    assert np.nanmedian(results[0].fields["DBZH"]) == pytest.approx(-32, abs=2)
    draw(tmp_path / "a.png", [Panel("", results)])
    pixels = imread(tmp_path / "a.png")[:400, :, :3].reshape(-1, 3)
    coloured = pixels[np.ptp(pixels, axis=1) > 0.2]
    assert len(coloured) > 10_000
    assert len(np.unique(coloured, axis=0)) > 20


def test_a_shallow_echo_fills_the_picture_of_a_fixed_beam(tmp_path):
    results = [result(1000, sweep_mode="vertical_pointing")] * 5
    classes = [np.where(np.arange(1000) < 20, 1, 0).astype(np.int8)] * 5
    draw(tmp_path / "a.png", [ClassPanel("", results, classes=classes, key={1: ("red", "#ff0000")})])
    rows, _ = np.nonzero((imread(tmp_path / "a.png")[:400, :, :3] == RED).all(axis=2))
    assert np.ptp(rows) > 250


def test_a_plug_ins_field_can_be_drawn(tmp_path):
    usual = result()
    name = Named("RAIN", Field("mm/h", "Rain rate"))
    with_rain = replace(usual, moments=np.vstack([usual.moments, np.arange(80)]), extra_fields=(name,))
    panel = Panel("", [with_rain], "RAIN")
    draw(tmp_path / "a.png", [panel])
    assert panel.description().units == "mm/h"


@pytest.mark.filterwarnings("error")
def test_one_gate_and_an_empty_sky_can_be_drawn(tmp_path):
    panels = [Panel("$", [result(1)], "VRADH"), Panel("", [result(snr_db=-99)], "DETECTION")]
    draw(tmp_path / "a.png", panels, "$x_")
    assert imread(tmp_path / "a.png").shape[1] == 960


@pytest.mark.parametrize(
    ("name", "count", "field", "cause"),
    [("a.png", 0, "DBZH", "no radials"), ("a.png", 1, "DBZ", "DBZH"), ("a.txt", 1, "DBZH", "must end in")],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, name, count, field, cause):
    with pytest.raises(InputError, match=cause):
        draw(tmp_path / name, [Panel("", [result()] * count, field)])
