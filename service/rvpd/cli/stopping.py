"""Stopping tidily on a signal."""

import signal


def interrupt_on_sigterm() -> None:
    """Treat SIGTERM as Ctrl-C, so that queues drain and half-written files are removed."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
