"""What a recording holds, and whether its noise is what the thresholds assume. See docs/inspect.md."""
