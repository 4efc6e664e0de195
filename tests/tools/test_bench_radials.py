from rvpd.tools.bench.radials import filled_radials, first_sweeps, storm_with_clutter
from rvpsim import Processor
from rvpsim.model.fields import ROWS


def test_filled_radials_differ_and_have_echo_at_every_velocity():
    first, second = (Processor().process(radial) for radial in filled_radials(17, 400, 2))
    velocities = first.moments[ROWS["VRADH"]]
    assert first.significant.all()
    assert velocities.std() > 0.5 * first.info.nyquist_m_s  # An even spread has 0.58.
    assert (velocities != second.moments[ROWS["VRADH"]]).all()


def test_without_a_recording_the_built_in_storm_is_timed_with_its_unfolding(monkeypatch):
    monkeypatch.delenv("RVPSIM_TEST_DATA", raising=False)
    name, emulator = storm_with_clutter(None)
    surveillance, doppler = first_sweeps(emulator)
    processor = Processor()
    results = [processor.process(radial) for radial in surveillance + doppler]
    assert name == "the built-in storm"
    assert all(result.unfolded for result in results[len(surveillance) :])
