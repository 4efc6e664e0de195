"""Stopping tidily on a signal."""

import signal
import threading


def interrupt_on_sigterm() -> None:
    """Treat SIGTERM as Ctrl-C, so that queues drain and half-written files are removed."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def stop_flag() -> threading.Event:
    """An event that the first SIGINT or SIGTERM sets. A second one ends the process."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        stop.set()
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, signal.SIG_DFL)

    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, handle)
    return stop
