"""Doppler spectra: for users in `periodogram`, and for the spectral detectors in the other modules."""
