"""The rvpsim service: the daemon, its command line, and the clients that feed and read it."""

from typing import TYPE_CHECKING

from rvpsim.lazy import lazy_exports

if TYPE_CHECKING:
    from rvpd.sender import Sender
    from rvpd.subscriber import Message, Subscriber

__all__ = ["Message", "Sender", "Subscriber"]

__getattr__ = lazy_exports(__name__, Message="subscriber", Sender="sender", Subscriber="subscriber")
