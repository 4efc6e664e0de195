"""The flags that set up the emulator. `rvpd.cli.groups.Group` explains the entries."""

from typing import Any

SCENE: dict[str, tuple[Any, ...]] = {
    "vcp": (int, "Scenes: the scan strategy, 11 (default), 12, 21, 31 or 32."),
    "seed": (int, "The seed of the samples (0)."),
    "loss_db": (float, "Weaken every echo by this much."),
    "noise_ripple_db": (float, "The noise varies with azimuth by this much."),
    "noise_header_error_db": (float, "The header's noise is wrong by this much."),
    "sun_azimuth_deg": (float, "Add a sun strobe here."),
    "clutter_db": (float, "Add ground clutter this far above the noise."),
    "noise_header": (bool, "Leave the noise out of the header.", "--no-noise-header"),
    "dual": (bool, "H only.", "--single-pol"),
}
