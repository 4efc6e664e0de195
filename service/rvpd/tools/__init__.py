"""Tools that run a daemon or a batch: benchmarks, soak tests, the display and the demo."""
