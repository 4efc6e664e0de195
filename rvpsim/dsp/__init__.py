"""Numba kernels: core functions, moments, noise, clutter, unfolding and despeckling."""
