"""Real I/Q: McMaster University's IPIX and MIT Lincoln Laboratory's RSTER. None of it is weather."""

import json
import subprocess

import netCDF4
import numpy as np
import pytest
import scipy.io

from rvpd.tools.launch import LocalDaemon
from support import RVPSIM, data_file, rvpsim

IPIX = "--axes pulse,gate --prt-s 1e-3 --wavelength-m 0.03193 --pulses 128"
RSTER = "--prt-s 1.6e-3 --wavelength-m 0.6892 --gate-spacing-m 150"
FLAGS = {
    "ipix-lake.mat": f"{IPIX} --h-var Ihh,Qhh --v-var Ihv,Qhv --azimuth-var azim --elevation-var elev",
    "ipix-noise.mat": IPIX,
    "rster-clutter.npz": f"{RSTER} --axes pulse,gate --h-var h --v-var v --noise-h-dbm 48.3 --noise-v-dbm 49",
    "rster-jammer.npy": f"{RSTER} --axes ray,channel,pulse,gate",
}


def given(name):
    return [str(data_file("real-iq", name)), *FLAGS[name].split()]


def fields(path):
    with netCDF4.Dataset(path) as file:
        return {name: file[name][:].astype(float).filled(np.nan) for name in file.field_names.split(", ")}


def processed(name, folder):
    done = rvpsim("process", *given(name), "--out", folder / "out.nc")
    assert done.returncode == 0, done.stderr
    return fields(folder / "out.nc")


def by_numpy(name):
    """Each gate's pulse-pair velocity, and whether it is 10 dB over the quietest tenth."""
    if name == "ipix-lake.mat":
        file, scale = scipy.io.loadmat(data_file("real-iq", name)), 0.03193 / 1e-3
        x = np.array([file[f"I{c}"] + 1j * file[f"Q{c}"] for c in ("hh", "hv")])[:, :59904]
        x = x.reshape(2, -1, 128, 1)
    else:
        file, scale = np.load(data_file("real-iq", name)), 0.6892 / 1.6e-3
        x = np.array([file["h"], file["v"]])[:, None]
    power = np.mean(abs(x[0]) ** 2, axis=1)
    lag = np.sum(x[:, :, :-1].conj() * x[:, :, 1:], axis=(0, 2))
    return -scale / (4 * np.pi) * np.angle(lag), power > 10 * np.quantile(power, 0.1)


@pytest.fixture(scope="module")
def daemon():
    data_file("real-iq")
    with LocalDaemon("--workers", 1) as running:
        yield running


@pytest.mark.parametrize(
    ("name", "known_m_s", "error_m_s"), [("ipix-lake.mat", -2.80, 0.1), ("rster-clutter.npz", -53.8, 1.0)]
)
def test_the_known_velocity_comes_out_of_process_and_of_a_daemon_alike(
    tmp_path, daemon, name, known_m_s, error_m_s
):
    """Waves come and go. RSTER's 16 pulses resolve 13 m/s, and its two receivers differ by 0.9 m/s."""
    found = processed(name, tmp_path)
    echo = np.isfinite(found["SNRH"])
    plain_m_s, strong = by_numpy(name)
    assert strong.sum() >= 20
    assert echo[strong].all()
    np.testing.assert_allclose(found["VRADH"][echo], plain_m_s[echo], atol=2e-3)
    mean_m_s = np.average(found["VRADH"][echo], weights=10 ** (found["SNRH"][echo] / 10))
    assert mean_m_s == pytest.approx(known_m_s, abs=error_m_s)

    before = daemon.metrics()["rvpsim_subscriptions_total"]
    flags = ["--from", daemon.publish, "--out", tmp_path / "live", "--radials", len(echo)]
    with subprocess.Popen([*RVPSIM, "listen", *map(str, flags)], stdout=subprocess.DEVNULL) as listen:
        try:
            daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] > before)
            sent = rvpsim("replay", *given(name), "--radar", name, "--to", daemon.ingest, "--speed", 0)
            assert (sent.returncode, listen.wait(60)) == (0, 0)
        finally:
            listen.kill()
    np.testing.assert_equal(fields(*(tmp_path / "live").iterdir()), found)


@pytest.mark.parametrize(
    ("name", "trouble"), [("ipix-noise.mat", "kurtosis"), ("rster-jammer.npy", "common_noise")]
)
def test_real_noise_is_censored_and_inspect_names_its_trouble(tmp_path, name, trouble):
    assert np.isfinite(processed(name, tmp_path)["VRADH"]).mean() < 2e-3
    report = json.loads(rvpsim("inspect", *given(name), "--json").stdout)
    assert report["verdict"] == "trouble"
    assert trouble in {finding["kind"] for finding in report["findings"]}
