import netCDF4
import numpy as np
import pytest

from rvpd.settings import load_settings
from rvpsim import Processor
from rvpsim.formats import write_cfradial
from rvpsim.model.assumed import NO_DBZ0
from support import noise_radial


@pytest.mark.parametrize("given", [{}, {"dbz0": -35.5}, {"dbz0": -40}], ids=str)
def test_reflectivity_is_called_uncalibrated_only_if_no_dbz0_was_given(given, tmp_path):
    radial = noise_radial(np.random.default_rng(0), source_notes=[str(NO_DBZ0)])
    for options in (given, load_settings(**given).processing(), vars(Processor(**given).options)):
        processor = Processor(**options)
        for _ in range(18):  # The first ones go through every step, and later ones through one kernel.
            assert processor.process(radial).note_codes == (() if given else ("no_dbz0",))
    write_cfradial(tmp_path / "out.nc", [processor.process(radial)], processor.options)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert ("not calibrated" in file.comment) == (not given)
