"""Whole jobs that join reading, processing and writing."""
