"""Settings files, and their tables for each radar and each kind of sweep (docs/settings.md)."""
