"""Programs that talk to a daemon or a radar: they send, subscribe, pace and probe."""
