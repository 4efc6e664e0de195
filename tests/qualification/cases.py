"""A case is a radar, its weather, a nuisance and a flaw. A seed and a number give one."""

from dataclasses import dataclass, replace

import numpy as np

from qualification import generators
from qualification.generators.ingredient import Ingredient, Nothing, one_of
from qualification.generators.weather import Weather
from qualification.modes import MODES
from qualification.radar import BANDS, Radar

NUISANCE_SHARE = 0.55
FLAW_SHARE = 0.4
ONE_CHANNEL_SHARE = 0.2
LONG_DWELL = 128
"""Dwells with more pulses are costly, so they get fewer radials."""
OWN_SERIES_START = 100_000
"""The cases from this number on draw the modes of weight 0, so that adding one changes no earlier case."""
NOTHING = Nothing()


@dataclass(frozen=True)
class Case:
    radar: Radar
    weather: Weather
    nuisance: Ingredient = NOTHING
    flaw: Ingredient = NOTHING
    seed: int = 0
    number: int = 0
    radials: int = 8
    """How many are scored."""
    lead_in: int = 10
    """How many radials with no echo come before them."""

    @property
    def ingredients(self):
        return self.weather, self.nuisance, self.flaw

    @property
    def healthy(self):
        """Whether there is nothing to remove, and nothing to warn of."""
        return all(each.healthy for each in self.ingredients)

    @property
    def missing(self):
        """Why it cannot be run on this machine, if it cannot."""
        return next(filter(None, (each.missing() for each in self.ingredients)), None)

    def has(self, *names):
        """Whether its weather, nuisance, flaw or mode has one of these names."""
        if unknown := set(names) - NAMES:
            raise ValueError(f"no weather, nuisance, flaw or mode is called {', '.join(sorted(unknown))}")
        return self.radar.mode in names or any(each.name in names for each in self.ingredients)

    def __str__(self):
        return " + ".join([str(self.radar), *(str(each) for each in self.ingredients if each != NOTHING)])


NAMES = {*MODES, *(kind.name for kind in generators.WEATHER + generators.NUISANCES + generators.FLAWS)}
_DWELLS = [
    (band, prt_s, pulses)
    for band in BANDS
    for prt_s, counts in BANDS[band].dwells.items()
    for pulses in counts
]


def _weighted(rng, choices, weights):
    limits = np.cumsum(weights)
    return choices[np.searchsorted(limits, rng.random() * limits[-1])]


def _ingredient(rng, kinds, radar, share):
    if rng.random() >= share:
        return NOTHING
    suited = [kind for kind in kinds if kind.suits(radar)]
    return _weighted(rng, suited, [kind.weight for kind in suited]).draw(rng, radar)


def draw_case(seed, number):
    """The case with this number. It stays the same until a table of generators, dwells or modes changes."""
    rng = np.random.default_rng([seed, number])
    weather = _weighted(rng, generators.WEATHER, [kind.weight for kind in generators.WEATHER])
    weights = [each.weight if number < OWN_SERIES_START else not each.weight for each in MODES.values()]
    while True:
        mode = _weighted(rng, list(MODES), weights)
        channels = 1 if rng.random() < ONE_CHANNEL_SHARE else 2
        radar = Radar(
            *one_of(rng, *_DWELLS), mode, channels, one_of(rng, 3 / 2, 4 / 3), weather.elevation_deg
        )
        if MODES[mode].suits(radar) and weather.suits(radar):
            break
        if number >= OWN_SERIES_START:  # Some weather suits none of these modes.
            weather = _weighted(rng, generators.WEATHER, [kind.weight for kind in generators.WEATHER])
    radar = replace(radar, gates=min(weather.most_gates, radar.trip_gates))
    radials, lead_in = (8, 10) if radar.pulses <= LONG_DWELL else (3, 4)
    return Case(
        radar,
        weather.draw(rng, radar),
        _ingredient(rng, generators.NUISANCES, radar, NUISANCE_SHARE),
        _ingredient(rng, generators.FLAWS, radar, FLAW_SHARE),
        seed,
        number,
        radials * weather.radials_factor,
        lead_in,
    )
