"""I/Q samples that are kept as MATLAB, NumPy, NetCDF or HDF5 arrays. See docs/arrays.md."""
