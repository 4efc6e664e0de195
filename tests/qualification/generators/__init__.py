"""The tables from which cases are drawn. A new `Ingredient` is one class, and one entry here."""

from qualification.generators import flaws, interference, level2, surface, thin_cloud, trips, weather

WEATHER = (
    weather.ClearAir,
    weather.Rain,
    weather.StillSnow,
    weather.CloudOverhead,
    weather.MeltingLayer,
    weather.Hail,
    weather.Insects,
    weather.TwoModes,
    weather.Tornado,
    weather.SharpEdges,
    weather.Widespread,
    level2.RealScene,
    thin_cloud.ThinCloud,
)

NUISANCES = (
    surface.Ground,
    surface.Trees,
    surface.Towers,
    surface.Turbines,
    surface.Sea,
    surface.Aircraft,
    interference.Sun,
    interference.Jammer,
    interference.Wlan,
    interference.OtherRadar,
    trips.SecondTrip,
    trips.MagnetronTrip,
    trips.RecoveredTrip,
)

FLAWS = (
    flaws.PhaseJitter,
    flaws.AmplitudeJitter,
    flaws.NoiseByRange,
    flaws.NoiseByElevation,
    flaws.HeavyTails,
    flaws.CorrelatedGates,
)
