"""The ground clutter filter: polynomial regression along each gate's pulses."""


def default_order(pulses: int) -> int:
    """The order of the polynomial removed, unless `clutter_order` says otherwise.

    Clutter changes about as much in any dwell of one beamwidth, however many pulses that holds, so the order
    hardly grows with them. A short dwell keeps about two thirds of its degrees of freedom.
    """
    return min((pulses - 1) // 3, 4 if pulses <= 64 else 5 if pulses <= 128 else 6)
