"""Where compiled kernels and solved thresholds are kept between runs."""

import os
from pathlib import Path


def cache_folder(*parts: str) -> Path:
    """A folder under `RVPSIM_CACHE_DIR`, by default `~/.cache/rvpsim`. It may be absent or read-only."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("RVPSIM_CACHE_DIR") or Path(user_cache, "rvpsim"), *parts)
