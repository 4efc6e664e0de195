"""The commands of docs/online.md, on one daemon. Synthetic recordings stand in for the two digitisers."""

import re
import shlex
import subprocess
import sys
from importlib import import_module
from itertools import chain
from pathlib import Path

import h5py
import numpy as np
import pytest
from known_offsets import sun_raster, zenith_turn
from typer.testing import CliRunner

from daemons import daemon_with, until
from rvpsim.formats import read_radials, write_timeseries
from rvpsim.workflows.sources import open_emulator
from support import RVPSIM

PAGE = (Path(__file__).parents[1] / "docs/online.md").read_text()
HILL_RAYS, ROOF_RAYS = 315, 360


def called(line, *more):
    """Run a command of the page in this process, and return what it prints."""
    _, name, *arguments = shlex.split(line)
    result = CliRunner().invoke(import_module(f"rvpd.cli.{name}").app, [*arguments, *more])
    assert result.exit_code == 0, (result.output, result.exception)
    return result.stdout


def write_digitisers():
    hill = chain(zenith_turn(0.5, 60), sun_raster((0.4, -0.25)))
    write_timeseries("hill.example", hill, "iwrf", omit=["site"])
    roof = open_emulator("storm", radar_model="x-band", pulses=17, gates=100, fixed_angles_deg=[1.5])
    write_timeseries("roof.example", roof.radials(), "iwrf", omit=["site"])


def values(dataset, quantity):
    (group,) = (
        one for name, one in dataset.items() if "data" in name and one["what"].attrs["quantity"] == quantity
    )
    return np.ma.masked_less(group["data"][:], -8000).compressed()


@pytest.mark.skipif(sys.platform != "linux", reason="it reloads the daemon with a signal")
def test_two_unlike_radars_go_from_their_first_radials_to_calibrated_odim_volumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.S)).splitlines()
    serve, *bridges, copy, calibrate, check, reload, listen = lines
    settings = re.findall(r"```toml\n(.*?)```", PAGE, re.S)[0]
    Path("site.toml").write_text(settings)
    write_digitisers()

    def send():
        for bridge in bridges:
            called(re.sub(r"iwrf://(.*):\d+", r"\1", bridge), "--to", daemon.ingest, "--speed", "0")

    with daemon_with(flags=shlex.split(serve)[2:], overload="block") as daemon:
        send()
        daemon.wait_for(lambda metrics: metrics["rvpsim_radials_recorded_total"] == HILL_RAYS + ROOF_RAYS)
        subprocess.run(copy, shell=True, check=True)
        assert sum(1 for _ in read_radials("hill")) == HILL_RAYS
        offsets = called(calibrate).partition("[radars.HILL]\n")[2]
        Path("site.toml").write_text(settings.replace("[radars.HILL]\n", f"[radars.HILL]\n{offsets}"))
        called(check)
        subprocess.run(reload, shell=True, check=True, env={"DAEMON_PID": str(daemon.pid)})
        daemon.wait_for(lambda metrics: metrics["rvpsim_settings_reloads_total"] == 1)
        subscriptions = daemon.metrics()["rvpsim_subscriptions_total"]
        command = [*RVPSIM, *shlex.split(listen)[1:], "--from", daemon.publish]
        with subprocess.Popen([*command, "--radials", str(HILL_RAYS + ROOF_RAYS)]) as listener:
            try:
                until(lambda: daemon.metrics()["rvpsim_subscriptions_total"] > subscriptions)
                send()
                assert listener.wait(100) == 0
            finally:
                listener.kill()

    with h5py.File(min(Path("volumes").glob("HILL_*.h5"))) as hill:
        assert (hill["what"].attrs["source"], hill["where"].attrs["lat"]) == (b"NOD:xxhil", 50)
        zenith = hill["dataset1"]
        assert values(zenith, b"ZDR").mean() == pytest.approx(0, abs=0.03)
        assert values(zenith, b"PHIDP").mean() == pytest.approx(0, abs=1)
        assert zenith["how"].attrs["elangles"].mean() == pytest.approx(89.75, abs=0.05)
    (path,) = Path("volumes").glob("ROOF_*.h5")
    with h5py.File(path) as roof:
        assert (roof["what"].attrs["source"], roof["how"].attrs["detector"]) == (b"NOD:xxroo", b"power")
        assert roof["how"].attrs["wavelength"] == pytest.approx(3.2, abs=0.1)
        assert roof["dataset1/where"].attrs["nrays"] == ROOF_RAYS
