"""The rvpsim service: the daemon, its command line, and the clients that feed and read it."""

from typing import TYPE_CHECKING

from rvpsim.lazy import lazy_exports

if TYPE_CHECKING:
    from rvpd.client.sender import Sender
    from rvpd.client.spectra_subscriber import SpectraSubscriber
    from rvpd.client.subscriber import Message, Subscriber

__all__ = ["Message", "Sender", "SpectraSubscriber", "Subscriber"]

__getattr__ = lazy_exports(
    __name__,
    Message="client.subscriber",
    Sender="client.sender",
    SpectraSubscriber="client.spectra_subscriber",
    Subscriber="client.subscriber",
)
