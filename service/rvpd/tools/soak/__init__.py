"""A soak test: emulated radars drive a real daemon, and everything that comes out is audited."""
