"""The emulator's SZ-2 and the processor's were written apart, and must agree."""

from qualification.figures.overlay import overlay


def test_sz2_gives_most_overlaid_gates_of_the_storm_their_own_velocity():
    plain, coded = (overlay("storm", phase_code, step=15) for phase_code in (False, True))
    assert plain.overlaid > 100
    assert coded.overlaid < plain.overlaid / 2
    assert coded.published > plain.published
    assert coded.wrong < 0.01 * coded.published
