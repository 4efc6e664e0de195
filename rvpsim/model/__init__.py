"""Plain data: radials, results, fields and options. Nothing here imports numba or SciPy."""
