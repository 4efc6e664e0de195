"""The tutorial's commands, run as they are printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest


def test_the_tutorial_leads_from_arrays_to_a_picture(tmp_path):
    blocks = re.findall(
        r"```(\w+)\n(.*?)```", (Path(__file__).parents[1] / "docs/tutorial.md").read_text(), re.S
    )
    script = "".join(f"python - <<'END'\n{text}END\n" if kind == "python" else text for kind, text in blocks)
    env = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "It holds: H (60, 300, 32) double, V (60, 300, 32) double, az (1, 60) double" in done.stderr
    assert "Verdict: good" in done.stdout
    assert done.stdout.endswith("\n6.0 m/s\n")
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")
    with netCDF4.Dataset(tmp_path / "scan.nc") as file:
        assert np.ma.median(file["ZDR"][25:35, 150:180]) == pytest.approx(-20 * np.log10(0.9), abs=0.05)
        assert (file["fixed_angle"][:].tolist(), file["range"][0]) == ([1.5], 75)
