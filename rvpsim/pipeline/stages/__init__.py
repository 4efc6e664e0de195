"""The steps that follow the core functions. To add one, subclass `Stage` in a module here, and list it."""

from collections.abc import Callable
from typing import NamedTuple

from rvpsim.model.options import Options


class Entry(NamedTuple):
    stage: str
    """Its module and class. It is imported, and so compiled, only if it is wanted."""
    wanted: Callable[[Options], object] = lambda options: True


STAGES = {
    "checks": Entry("checks:CheckReceiver", lambda options: options.receiver_checks),
    "noise": Entry("noise:ChooseNoise"),
    "interference": Entry("interference:FilterInterference", lambda options: options.interference != "off"),
    "censor": Entry("censor:Censor"),
    "clutter": Entry("clutter:FilterClutter", lambda options: options.clutter != "off"),
    "polarimetry": Entry(
        "checks:DropFilteredPolarimetry",
        lambda options: (
            options.receiver_checks and (options.clutter != "off" or options.interference != "off")
        ),
    ),
    "pool": Entry("pool:Pool", lambda options: options.detector == "pooled"),
    "rescale": Entry("interference:Rescale", lambda options: options.interference != "off"),
    "restore": Entry(
        "restore:RestoreNotch", lambda options: options.clutter != "off" and options.clutter_restore
    ),
    "estimators": Entry("multilag:MultiLag", lambda options: options.estimators == "multi-lag"),
    "extras": Entry("extras:ExtraFields", lambda options: set(options.extra_fields) - {"KDP"}),
    "unfold": Entry("unfold:Unfold", lambda options: options.unfold),
    "despeckle": Entry("despeckle:Despeckle", lambda options: options.despeckle),
    "moments": Entry("moments:Moments"),
    "kdp": Entry("kdp:Kdp", lambda options: "KDP" in options.extra_fields),
    "gas": Entry("gas:GasModel", lambda options: options.gas_model),
    "survey": Entry("unfold:Survey", lambda options: options.unfold),
}
"""In the order in which they run."""
