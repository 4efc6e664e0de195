"""Keeps the tests apart from the user's own settings and cache."""

import os
from pathlib import Path

for name in [name for name in os.environ if name.startswith("RVPSIM_")]:
    if name not in ("RVPSIM_TEST_DATA", "RVPSIM_CACHE_DIR"):
        del os.environ[name]
os.environ.setdefault("RVPSIM_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "rvpsim"))
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
