"""The rvpsim service."""
