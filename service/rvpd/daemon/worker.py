"""A worker process: it reads slot offsets, runs `Processor.process` on each, and keeps no radar's state."""

import gc
import logging
import os
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from rvpd.daemon import children
from rvpd.daemon.arena import attach
from rvpd.daemon.choices import Choices
from rvpd.daemon.jobs import DONE, FAILED, FATAL, OFFSET, READY, REFUSED, WANTED, read_order
from rvpd.daemon.solving import Solutions
from rvpsim.dsp.moments import count_classes
from rvpsim.dsp.rvp16 import unpack
from rvpsim.errors import InputError
from rvpsim.jit.kernels import kernels_reached, prepare
from rvpsim.model.arrays import Samples
from rvpsim.model.radial import Radial
from rvpsim.model.result import summary_values
from rvpsim.pipeline.history.radar_memory import keepsake
from rvpsim.thresholds.store import Case

HOLD_S = 0.001
"""With more jobs in hand, answers wait this long for company, because waking the daemon is costly."""

log = logging.getLogger("rvpd.worker")


class Worker:
    def __init__(self, setup: dict[str, Any], answer: Callable[..., None]) -> None:
        self._answer = answer
        self._memory = attach(setup["arena"])
        self._unpacked = np.empty((2, 0), np.complex64)
        self._choices = Choices(setup["processing"], Solutions(setup["solutions"]), self._want)

    def warm_up(self) -> None:
        """Load the kernels and tables now, so that the first radial does not."""
        self._choices.warm_up()
        prepare(kernels_reached(count_classes, unpack))

    def run(self, offset: int) -> None:
        self._memory[offset] = 1
        self._run(offset)
        self._memory[offset] = 0

    def _run(self, offset: int) -> None:
        started_s = time.monotonic()
        header, context, (h_at, v_at, fields_at, end) = read_order(self._memory, offset)
        try:
            header["h"] = self._samples(header, h_at, 0)
            header["v"] = None if v_at is None else self._samples(header, v_at, 1)
            result = self._choices.process(Radial.from_checked(header), context)
        except InputError as error:
            self._answer(REFUSED, str(error))
            return
        except Exception as error:  # One radial's failure must not cost the others their worker.
            log.exception("cannot process radial %d of %s", header["seq"], header["radar"])
            self._answer(FAILED, "error", repr(error))
            return
        moments, detection = result.moments, result.detection
        if fields_at + moments.nbytes + detection.nbytes > end:
            self._answer(REFUSED, f"a step made {len(detection)} gates, which the daemon has no room for")
            return
        np.ndarray(moments.shape, np.float32, self._memory, fields_at)[:] = moments
        np.ndarray(detection.shape, np.int8, self._memory, fields_at + moments.nbytes)[:] = detection
        summary, classes = summary_values(result), count_classes(detection)
        codes = result.note_codes if result.notes else ()
        self._answer(DONE, summary, codes, keepsake(result), classes, started_s, time.monotonic() - started_s)

    def _samples(self, header: dict[str, Any], at: int, channel: int) -> Samples:
        pulses, gates = header["pulses"], header["gates"]
        if header["encoding"] == "complex64":
            return np.ndarray((pulses, gates), np.complex64, self._memory, at)
        if self._unpacked.shape[1] < pulses * gates:
            self._unpacked = np.empty((2, pulses * gates), np.complex64)
        words: Any = np.ndarray((pulses, 2 * gates), np.uint16, self._memory, at)
        out = self._unpacked[channel, : pulses * gates].reshape(pulses, gates)
        return unpack(words, out, header.get("sample_scale", 1.0))

    def _want(self, case: Case) -> None:
        self._answer(WANTED, repr(case), pickle.dumps(case))


def main() -> None:
    setup, answers = children.settle()
    packer = msgpack.Packer(default=lambda number: number.item(), autoreset=False)

    def answer(*items: object) -> None:
        packer.pack(items)

    def flush() -> None:
        pipe.write(packer.bytes())
        pipe.flush()
        packer.reset()

    with open(answers, "wb") as pipe:
        try:
            worker = Worker(setup, answer)
        except (InputError, OSError) as error:
            answer(FATAL, str(error))
            flush()
            return
        worker.warm_up()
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
