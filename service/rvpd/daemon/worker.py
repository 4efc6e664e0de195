"""A worker process: it reads slot offsets, runs `Processor.process` on each, and keeps no radar's state."""

import gc
import logging
import os
import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import msgpack
import numpy as np

from rvpd.daemon import children
from rvpd.daemon.arena import attach, keep_freed_memory
from rvpd.daemon.choices import Choices
from rvpd.daemon.drift import MEASURE_EVERY
from rvpd.daemon.jobs import (
    DONE,
    FAILED,
    FATAL,
    OFFSET,
    READY,
    REFUSED,
    SPECTRA_ALIGNMENT,
    WANTED,
    read_order,
)
from rvpd.daemon.samples import SampleReader
from rvpd.daemon.solving import REHEARSAL, Solutions
from rvpd.transport import spectra_wire
from rvpsim.calibration.system_phidp import first_rain
from rvpsim.dsp.moments import count_classes
from rvpsim.dsp.rvp16 import unpack
from rvpsim.errors import InputError
from rvpsim.jit.kernels import kernels_reached, prepare
from rvpsim.model.options import SPECTRAL
from rvpsim.model.result import summary_values
from rvpsim.pipeline.history.radar_memory import keepsake
from rvpsim.thresholds.store import Case

HOLD_S = 0.001
"""With more jobs in hand, answers wait this long for company, because waking the daemon is costly."""

LOADING_NICENESS = 5
"""Workers that start beside a crew that is working load their kernels at this lower priority."""

_SPECTRA_SCRATCH_MB = 96
"""The transforms of a cloud radar's radial allocate and free about half of this."""

log = logging.getLogger("rvpd.worker")


class Worker:
    def __init__(self, setup: dict[str, Any], answer: Callable[..., None]) -> None:
        self._answer = answer
        self._memory = attach(setup["arena"])
        self._reader = SampleReader(self._memory)
        self._radar: str | None = None
        """Whom a threshold that is missing now is wanted for."""
        solutions = Solutions(setup["solutions"])
        self._choices = [Choices(options, solutions, self._want) for options in setup["options"]]

    def warm_up(self) -> None:
        """Load the kernels and tables now, so that the first radial does not."""
        for choices in self._choices:
            choices.warm_up()
        prepare(kernels_reached(count_classes, unpack))

    def rehearse(self, options_index: int, header: dict[str, Any], dual: bool) -> None:
        """Get ready for a radar that is sending already, so that its first radial here is not late."""
        self._radar = REHEARSAL
        self._choices[options_index].rehearse(header, dual)

    def run(self, offset: int) -> None:
        self._memory[offset] = 1
        self._run(offset)
        self._memory[offset] = 0

    def _run(self, offset: int) -> None:
        started_s = time.monotonic()
        header, context, (h_at, v_at, fields_at, end), options_index = read_order(self._memory, offset)
        self._radar = header["radar"]
        try:
            result = self._choices[options_index].process(self._reader.radial(header, h_at, v_at), context)
        except InputError as error:
            self._answer(REFUSED, str(error))
            return
        except Exception as error:  # One radial's failure must not cost the others their worker.
            log.exception("cannot process radial %d of %s", header["seq"], header["radar"])
            self._answer(FAILED, "error", repr(error))
            return
        moments, detection = result.moments, result.detection
        fields_end = fields_at + moments.nbytes + detection.nbytes
        described, arrays = spectra_wire.encode(result.spectra) if result.spectra else (None, [])
        spectra_at = fields_end + -fields_end % SPECTRA_ALIGNMENT if arrays else fields_end
        if spectra_at + sum(array.nbytes for array in arrays) > end:
            self._answer(REFUSED, f"a step made {len(detection)} gates, which the daemon has no room for")
            return
        np.ndarray(moments.shape, np.float32, self._memory, fields_at)[:] = moments
        np.ndarray(detection.shape, np.int8, self._memory, fields_at + moments.nbytes)[:] = detection
        spectra = described and (described, spectra_at)
        for array in arrays:
            np.ndarray(array.shape, array.dtype, self._memory, spectra_at)[:] = array
            spectra_at += array.nbytes
        summary, classes = summary_values(result), count_classes(detection)
        codes = result.note_codes if result.notes else ()
        rain = None
        if context.sample_noise or not header["seq"] % MEASURE_EVERY:
            phasor = first_rain(result).phasor
            rain = phasor.real, phasor.imag
        kept = keepsake(result)
        compute_s = time.monotonic() - started_s
        self._answer(DONE, summary, codes, kept, classes, rain, spectra, started_s, compute_s)

    def _want(self, case: Case) -> None:
        if self._radar is not None:  # No radar is known to need what the samples of `warm_up` do.
            self._answer(WANTED, repr(case), pickle.dumps(case), self._radar)


def _load(setup: dict[str, Any], answer: Callable[..., None]) -> Worker:
    worker = Worker(setup, answer)
    worker.warm_up()
    for rehearsal in setup["rehearsals"]:
        worker.rehearse(*rehearsal)
    return worker


def _load_giving_way(setup: dict[str, Any], answer: Callable[..., None]) -> Worker:
    """A process may not raise its priority again. But on Linux each thread has its own."""
    with ThreadPoolExecutor(1, initializer=os.nice, initargs=(LOADING_NICENESS,)) as thread:
        return thread.submit(_load, setup, answer).result()


def main() -> None:
    setup, answers = children.settle()
    if any(options["spectra"] or options["detector"] in SPECTRAL for options in setup["options"]):
        keep_freed_memory(_SPECTRA_SCRATCH_MB)
    packer = msgpack.Packer(default=lambda number: number.item(), autoreset=False)

    def answer(*items: object) -> None:
        packer.pack(items)

    def flush() -> None:
        pipe.write(packer.bytes())
        pipe.flush()
        packer.reset()

    with open(answers, "wb") as pipe:
        try:
            gives_way = setup["gives_way"] and sys.platform == "linux"
            worker = (_load_giving_way if gives_way else _load)(setup, answer)
        except (InputError, OSError) as error:
            answer(FATAL, str(error))
            flush()
            return
        gc.freeze()  # A full collection over all that numba loads would make one radial late.
        answer(READY)
        flush()
        # The daemon writes whole offsets, too few at once for a pipe to split them.
        while requests := os.read(sys.stdin.fileno(), 512 * OFFSET.size):
            due_s = time.monotonic() + HOLD_S
            for (offset,) in OFFSET.iter_unpack(requests):
                if time.monotonic() > due_s:
                    flush()
                    due_s = time.monotonic() + HOLD_S
                worker.run(offset)
            flush()


if __name__ == "__main__":
    main()
