"""The daemon's two ZeroMQ sockets."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import zmq

from rvpd.daemon.arena import keep_freed_memory
from rvpd.settings import Settings
from rvpd.transport import wire
from rvpd.transport.curve import Gatekeeper
from rvpd.transport.endpoints import bind, is_local

SOURCE_QUEUE = 16
"""Messages that ZeroMQ holds for each source, before TCP pushes back."""
PUBLISH_LINGER_S = 2

log = logging.getLogger(__name__)


@contextmanager
def bound_sockets(settings: Settings) -> Iterator[tuple[zmq.SyncSocket, zmq.SyncSocket]]:
    """Ingest and publish. On leaving, subscribers get a bounded time to take the last radials."""
    keep_freed_memory()  # ZeroMQ allocates every frame.
    with ExitStack() as stack:
        context = zmq.Context(io_threads=2)
        stack.callback(context.term)
        ingest, publish = (
            stack.enter_context(context.socket(zmq.PULL)),
            stack.enter_context(context.socket(zmq.XPUB)),
        )
        ingest.affinity, publish.affinity = 0b01, 0b10  # An I/O thread each.
        ingest.linger, ingest.rcvhwm = 0, SOURCE_QUEUE
        # Past this size ZeroMQ hangs up and tells nobody, so it is far above what the daemon itself refuses.
        ingest.maxmsgsize = wire.MAX_SAMPLES * max(wire.SAMPLE_BYTES.values())
        publish.linger, publish.sndhwm = 1000 * PUBLISH_LINGER_S, settings.subscriber_queue
        publish.maxmsgsize, publish.xpub_verbose = 1024, 1
        publish.xpub_manual = 1  # So that a subscription to everything leaves out the status.
        if settings.secret_key:
            gatekeeper = Gatekeeper(context, settings.secret_key, settings.allowed_clients)
            stack.callback(gatekeeper.close)
            gatekeeper.secure(ingest)
            gatekeeper.secure(publish)
        for socket, endpoint in ((ingest, settings.ingest), (publish, settings.publish)):
            socket.backlog = 1024
            bind(socket, endpoint)
            if not settings.secret_key and not is_local(endpoint):
                log.warning("%s is open beyond loopback without encryption: set secret_key", endpoint)
        yield ingest, publish
