"""`rvpsim compile`"""

import pkgutil
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from types import ModuleType

from rvpd.cli.common import ConfigOption, command
from rvpd.cli.groups import PROCESSING, Given, with_groups
from rvpsim.errors import MissingExtraError

app = command()


@app.command()
@with_groups(flags=PROCESSING)
def compile_kernels(flags: Given, config: ConfigOption = None) -> None:
    """Compile now the kernels that these settings need, so that a daemon or a command starts at once.

    The kernels go in the cache and suit this kind of CPU, so run it on the daemon's machine, as the daemon's
    user, with the same RVPSIM_CACHE_DIR.
    """
    from rvpd.client import scaling
    from rvpd.daemon.choices import FALLBACKS
    from rvpd.settings import load_settings
    from rvpsim.dsp.moments import count_classes
    from rvpsim.dsp.rvp16 import unpack
    from rvpsim.jit.cache_files import kernel_cache
    from rvpsim.jit.kernels import kernels_reached, prepare, record_preparations
    from rvpsim.pipeline.processor import Processor

    tables = load_settings(config, **flags).tables()
    cache = kernel_cache()
    failure = OSError(f"cannot keep kernels in {cache.folder}: set RVPSIM_CACHE_DIR to a writable folder")
    if not cache.is_writable:
        raise failure
    with record_preparations() as names:
        for options in tables.distinct_options:
            for changes in ({}, *FALLBACKS.values()):
                Processor(**vars(options) | changes).prepare()
        prepare(kernels_reached(count_classes, unpack, scaling, *_format_modules()))
    if cache.has_lost_entries:
        raise failure
    print(f"{len(names)} kernels are ready in {cache.folder}.")


def _format_modules() -> Iterator[ModuleType]:
    from rvpsim import formats

    for found in pkgutil.walk_packages(formats.__path__, f"{formats.__name__}."):
        with suppress(MissingExtraError):  # A format that cannot be used here needs no kernels.
            yield import_module(found.name)
