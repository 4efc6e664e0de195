"""Whole scenes with a real radar's faults, in the library and through a running daemon."""

import numpy as np
import pytest

from daemons import daemon_with, same, take
from rvpd import Sender
from rvpsim import Detection, Processor
from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.study.real_radar import flood

NOMINAL_PFA = 2.05e-6
LOW_HEADER = Impairments(noise_header_error_db=-0.35)


def sector(emulator, sweeps, low_deg, high_deg):
    wanted = (i for i in emulator.scene.scan if i.sweep in sweeps and low_deg < i.azimuth_deg < high_deg)
    return [emulator.radial(info.seq) for info in wanted]


def through(daemon, radials):
    with daemon.subscribe() as subscriber, Sender(daemon.ingest) as sender:
        for radial in radials:
            sender.send(radial)
        return take(subscriber, len(radials))


def at_most(expected):
    """A count that a Poisson variable passes about once in a thousand times."""
    return expected + 3.1 * expected**0.5 + 1.5


def test_a_header_035_db_low_floods_supplied_but_not_estimate():
    counts = flood(LOW_HEADER, turns=5)
    nominal = NOMINAL_PFA * counts["gates"]
    assert counts["supplied"] > 5 * nominal
    assert counts["estimate"] < at_most(nominal)


def test_the_estimate_follows_the_sun_and_noise_that_varies_with_azimuth():
    counts = flood(Impairments(noise_ripple_db=0.5, sun_azimuth_deg=170), turns=1)
    assert counts["supplied"] > 1000
    assert counts["estimate"] < at_most(NOMINAL_PFA * counts["gates"])


@pytest.mark.parametrize("sweeps", [(0, 1), (4,)], ids=["split cut", "batch cut"])
def test_a_daemon_puts_a_storm_at_200_km_with_its_velocity(sweeps):
    emulator = Emulator(load_scene("storm"))
    with daemon_with(workers=2) as daemon:
        messages = through(daemon, sector(emulator, sweeps, 117, 123))
    results = [m.result() for m in messages if m.header["waveform"] == "doppler"]
    surveillance = [m.result() for m in messages if m.header["waveform"] == "surveillance"]
    assert len(results) == 6
    for result, partner in zip(results, surveillance, strict=True):
        assert result.unfolded
        km, truth = result.info.ranges_m / 1000, emulator.truth(result.info)
        core = truth.snr > 10
        assert 190 < np.median(km[core]) < 210
        assert result.significant[core].mean() > 0.95
        # With 6 pulses, a surveillance false alarm can claim the Doppler gate of a faint edge.
        stray = result.significant & (truth.snr == 0)
        assert stray.sum() <= 1
        assert partner.significant[stray].all()
        assert np.nanmean(abs(result.fields["VRADH"] - truth.velocity_m_s)[core]) < 1
        assert abs(np.nanmean(result.fields["SNRH"][core] - 10 * np.log10(truth.snr[core]))) < 1.5


def test_a_daemon_with_three_workers_gives_what_one_processor_does():
    options = {"noise": "estimate", "clutter": "auto", "despeckle": True}
    emulator = Emulator(load_scene("storm"), impairments=Impairments(clutter_db=35, noise_ripple_db=1))
    radials = sector(emulator, (0, 1, 4), 40, 48)
    with daemon_with(workers=3, **options) as daemon:
        messages = through(daemon, radials)
    processor = Processor(**options)
    results = [processor.process(radial) for radial in radials]
    assert all(map(same, messages, results))
    assert [m.result().summary() for m in messages] == [r.summary() for r in results]
    assert {Detection.OVERLAID, Detection.REMOVED} <= set(np.concatenate([r.detection for r in results]))


def test_a_daemon_exports_and_logs_a_wrong_header(tmp_path):
    emulator = Emulator(load_scene("storm"), impairments=LOW_HEADER, radar="A")
    with daemon_with(tmp_path / "log") as daemon:
        messages = through(daemon, sector(emulator, (0,), 30, 45))
        found = [value for name, value in daemon.metrics().items() if "noise_mismatch_db{" in name]
    assert {m.header["noise_source_h"] for m in messages} == {"supplied"}
    assert found == pytest.approx([0.35, 0.35], abs=0.06)
    assert (tmp_path / "log").read_text().count("below the noise in the samples") == 2
