"""A radar's calibration, measured from its own results. See docs/calibration.md."""
