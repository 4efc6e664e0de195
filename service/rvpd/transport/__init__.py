"""What both ends of a connection share: the wire format, addresses, keys and HTTP."""
