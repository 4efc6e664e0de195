"""Pulses to radials, and radials to sweeps, whichever format the pulses came from."""
