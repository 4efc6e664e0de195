"""Experiments on the detectors: sensitivity, the processing budget, and their pictures."""
