"""SZ-2, dual PRF, staggered, alternating and super-resolution: from the bytes of a file to the velocity."""

import numpy as np
import pytest
from formats.recordings import (
    indices,
    iwrf,
    iwrf_metadata,
    iwrf_pulse,
    live,
    packet,
    read,
    rvp8,
    train,
    with_echo,
)

from rvpsim import Processor
from rvpsim.formats import write_timeseries
from rvpsim.model import assumed

both = pytest.mark.parametrize("build", [rvp8, iwrf])


def receding(speed_m_s, wavelength_m=0.1108):
    return lambda pulse: np.exp(-4j * np.pi * speed_m_s * pulse["time_s"] / wavelength_m)


def last_result(radials):
    processor = Processor("power")
    return [processor.process(radial) for radial in radials][-1]


def binary(degrees):
    return round(degrees * 65536 / 360) % 65536


SZ_FIELDS = {
    "burst_arg_diff": lambda phase, step: {188: ("f", step)},
    "burst_arg": lambda phase, step: {172: ("f", phase), 176: ("f", phase)},
    "LROSE's converter": lambda phase, step: {172: ("f", step), 232: ("f", 256 * phase)},
    "tx_phase_deg": lambda phase, step: {232: ("f", phase)},
    "not cohered": lambda phase, step: {128: ("i", 0), 172: ("f", phase), 176: ("f", phase)},
}


def sz_file(kind, phases_deg):
    """128 pulses, which have all but the first three of the phases, with a first-trip echo at 9 m/s."""
    own, steps = phases_deg[3:] % 360, -np.diff(phases_deg)[2:] % 360
    left = np.exp(1j * np.radians(own) * (kind == "not cohered"))
    pulses = with_echo(train(128), signal=lambda pulse: receding(9)(pulse) * left[pulse["n"]])
    if kind == "rvp8":
        keys = [
            {"iTxPhase": binary(a), "RX[0].iBurstArg": binary(b)} for a, b in zip(own, steps, strict=True)
        ]
        return rvp8([p | {"keys": keys[p["n"]]} for p in pulses], iPhaseModSeq=3, iSampleSize=64)
    data = iwrf_metadata({60: ("i", 3), 100: ("i", 64)})
    for pulse, phase, step in zip(pulses, own, steps, strict=True):
        if kind in SZ_FIELDS:
            data += iwrf_pulse(pulse | {"fields": SZ_FIELDS[kind](phase, step)})
        else:
            data += packet(0x71, 256, {148: ("H", binary(step))}) + iwrf_pulse(pulse)
    return data


@pytest.mark.parametrize(("sign", "start"), [(-1, 0), (1, 13)])
@pytest.mark.parametrize("kind", ["rvp8", "rvp8_pulse_header", *SZ_FIELDS])
def test_sz_phases_come_from_wherever_they_are_recorded(tmp_path, kind, sign, start):
    phases_deg = sign * 22.5 * np.cumsum(np.arange(start, start + 131) ** 2)
    radials, warnings = read(tmp_path, sz_file(kind, phases_deg))
    assert ([radial.waveform for radial in radials], warnings) == (["doppler"] * 2, [])
    for number, radial in enumerate(radials):
        errors_deg = np.diff(radial.tx_phases_deg - phases_deg[64 * number :][:67])
        assert abs((errors_deg + 180) % 360 - 180).max() < 0.01
        lag = np.mean(radial.h[1:, 3] * radial.h[:-1, 3].conj())
        assert -np.angle(lag) / np.pi * radial.nyquist_m_s == pytest.approx(9, abs=0.05)


def test_sz_is_written_with_the_code_that_the_rvp8_itself_uses(tmp_path):
    radials, _ = read(tmp_path, sz_file("rvp8", 22.5 * np.cumsum(np.arange(131) ** 2)))
    write_timeseries(tmp_path / "x", radials, omit=["supplement"])
    data = (tmp_path / "x").read_bytes()
    assert b"\niPhaseModSeq=3\n" in data
    as_lrose_marks_it, _ = read(tmp_path, data.replace(b"iPhaseModSeq=3", b"iPhaseModSeq=2"))
    assert as_lrose_marks_it[1].tx_phases_deg == pytest.approx(radials[1].tx_phases_deg, abs=0.01)


@both
def test_a_coded_second_trip_gets_its_velocity_at_its_true_range(tmp_path, build):
    """A trip is six gates. The surveillance sweep has the echo in gates 8 to 10."""
    phases_deg = -22.5 * np.cumsum(np.arange(66) ** 2) % 360
    steps_deg = -np.diff(phases_deg)[1:] % 360
    prt_s, spacing_m = 1e-3, 299_792_458e-3 / 2 / 6
    long = with_echo(train(64, lambda n: n / 64, prt=lambda n: 3 * prt_s, gates=lambda n: 17))
    for pulse in long:
        pulse["values"] = np.roll(pulse["values"], 6, axis=1)
        pulse["words"][:, 4:] = np.roll(pulse["words"][:, 4:], 12, axis=1)
    short = train(64, lambda n: n / 64, keys=lambda n: {"RX[0].iBurstArg": binary(steps_deg[n])})
    with_echo(
        short, signal=lambda pulse: receding(-17)(pulse) * np.exp(1j * np.radians(steps_deg[pulse["n"]]))
    )
    short = [p | {"time_s": p["time_s"] + 5, "fields": {188: ("f", steps_deg[p["n"]])}} for p in short]
    geometry = {"first_gate_m": spacing_m, "gate_spacing_m": spacing_m}
    result = last_result(read(tmp_path, build(long) + build(short), pulses=64, **geometry)[0])
    np.testing.assert_allclose(result.fields["VRADH"][8:11], -17, atol=0.2)
    assert np.isnan(result.fields["VRADH"][2:5]).all()


@both
@pytest.mark.parametrize(("prts_s", "speed_m_s"), [((1.5e-3, 1e-3), 45), ((0.8e-3, 1e-3), -90)])
def test_dual_prf_velocity_is_extended(tmp_path, build, prts_s, speed_m_s):
    pulses = with_echo(train(96, prt=lambda n: prts_s[n // 24 % 2]), signal=receding(speed_m_s))
    radials, _ = read(tmp_path, build(pulses))
    assert [(r.prt_mode, r.prt_s, r.other_prt_s) for r in radials[:2]] == [
        ("dual", *prts_s),
        ("dual", *prts_s[::-1]),
    ]
    assert last_result(radials).fields["VRADH"][3] == pytest.approx(speed_m_s, abs=0.2)


@pytest.mark.parametrize("kind", ["rvp8", "iwrf", "iwrf without prt_next", "iwrf with a copy of prt"])
@pytest.mark.parametrize("prts_s", [(1e-3, 1.5e-3), (1.2e-3, 0.8e-3)])
def test_a_staggered_prt_keeps_the_gates_of_the_long_interval(tmp_path, kind, prts_s):
    pulses = train(
        48,
        prt=lambda n: prts_s[n % 2],
        previous=lambda n: prts_s[1 - n % 2],
        gates=lambda n: 12 if prts_s[n % 2] == max(prts_s) else 8,
        fields=lambda n: (
            {100: ("f", -9999 if "without" in kind else prts_s[1 - n % 2])} if " " in kind else {}
        ),
    )
    with_echo(pulses, signal=receding(47))
    radials, warnings = read(
        tmp_path,
        rvp8(pulses) if kind == "rvp8" else iwrf(pulses, processing={64: ("i", 2 * (prts_s[0] == 1e-3))}),
    )
    found = [(r.prt_mode, r.prt_s, r.other_prt_s, r.pulses, r.gates, r.short_gates) for r in radials]
    assert (found, warnings) == ([("staggered", *prts_s, 16, 12, 8)] * 3, [])
    assert last_result(radials).fields["VRADH"][3] == pytest.approx(47, abs=0.2)


@pytest.mark.parametrize("v_first", [False, True])
@pytest.mark.parametrize("mode", [2, 3, 4, "rvp8"])
def test_alternating_pulses_are_taken_from_the_right_receiver(tmp_path, mode, v_first):
    def signal(pulse):
        vertical = pulse["n"] % 2 != v_first
        copolar = np.eye(2)[int(vertical and mode == 4)][:, None]
        return copolar * receding(11)(pulse) * (10**-0.1 * np.exp(0.5j) if vertical else 1)

    pulses = train(
        32,
        channels=lambda n: 1 if mode == 2 else 2,
        keys=lambda n: {"iPolarBits": int(n % 2 == v_first)},
        fields=lambda n: {120: ("i", int(n % 2 == v_first))},
    )
    with_echo(pulses, 1000, 1000, signal)
    data = rvp8(pulses, iPolarization=2) if mode == "rvp8" else iwrf(pulses, processing={56: ("i", mode)})
    radials, _ = read(tmp_path, data)
    assert [(r.polarization, r.pulses, r.v_first) for r in radials] == [("hv_alt", 8, v_first)] * 2
    assert 10 * np.log10(radials[0].noise_v) == pytest.approx(-80 if mode == "rvp8" else -81)
    fields = last_result(radials).fields
    assert [fields[name][3] for name in ("VRADH", "ZDR", "PHIDP")] == pytest.approx([11, 2, 28.65], abs=0.2)


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("source", ["rvp8", "iwrf", "live"])
def test_super_resolution_is_a_windowed_degree_every_half_degree(tmp_path, source, turn):
    pulses = train(80, lambda n: turn * (n - 39.5) / 20)
    if source == "live":
        radials, arrived = zip(*live(iwrf(pulses), super_resolution=True), strict=True)
        assert all(count <= indices(radial)[-1] + 2 for radial, count in zip(radials, arrived, strict=True))
    else:
        radials, _ = read(tmp_path, (rvp8 if source == "rvp8" else iwrf)(pulses), super_resolution=True)
    assert len(radials) >= 7
    for radial in radials:
        offset_deg = (radial.azimuth_deg + 180) % 360 - 180
        within = [p["n"] for p in pulses if abs(p["azimuth"] - offset_deg) < 0.5]
        assert (radial.window, indices(radial), offset_deg % 0.5) == ("hann", within, 0.25)
    assert (np.diff([radial.azimuth_deg for radial in radials]) * turn % 360 == 0.5).all()


def test_super_resolution_says_where_it_does_not_apply(tmp_path):
    pulses = train(88, prt=lambda n: 3e-3 if n % 22 < 6 else 1e-3)
    radials, (warning,) = read(tmp_path, iwrf(pulses), super_resolution=True)
    assert {radial.window for radial in radials} == {"rectangular"}
    assert warning.endswith(assumed.NOT_SUPER)
