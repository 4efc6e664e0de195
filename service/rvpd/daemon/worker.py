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
from rvpd.daemon.jobs import DONE, FAILED, FATAL, OFFSET, READY, REFUSED, WANTED, read_order
from rvpd.daemon.solving import Solutions
from rvpsim.dsp.moments import count_classes
from rvpsim.dsp.packing import unpack
from rvpsim.errors import InputError
from rvpsim.model.arrays import Samples
from rvpsim.model.radial import Radial
from rvpsim.model.result import Result, summary_values
from rvpsim.pipeline.history import Context, keepsake
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.store import Case, NotReadyError, Solution, Store

HOLD_S = 0.001
"""With more jobs in hand, answers wait this long for company, because waking the daemon is costly."""

_PLAIN_HYBRID = {"detector": "hybrid", "pfa": None, "weights": (1.0, 1.0, 1.0)}

log = logging.getLogger("rvpd.worker")


class _NeverSolves(Store):
    def __init__(self, solutions: Solutions) -> None:
        super().__init__()
        self._solutions = solutions

    def missing(self, case: Case) -> Solution:
        solution = self._solutions.find(repr(case))
        if solution is None:
            raise NotReadyError(case)
        return solution


class Worker:
    def __init__(self, setup: dict[str, Any], answer: Callable[..., None]) -> None:
        self._answer = answer
        self._memory = attach(setup["arena"])
        self._unpacked = np.empty((2, 0), np.complex64)
        options = setup["processing"]
        store = _NeverSolves(Solutions(setup["solutions"]))
        self._choices = [(Processor(store=store, **options), "")]
        for changes, used in (
            (_PLAIN_HYBRID, "hybrid at its default PFA"),
            (
                _PLAIN_HYBRID | {"clutter": "off", "clutter_range_m": None, "clutter_order": None},
                "hybrid without the clutter filter",
            ),
        ):
            fallback = Processor(store=store, **options | changes)
            if fallback.options != self._choices[-1][0].options:
                self._choices.append((fallback, f"thresholds are not ready: used {used}"))

    def warm_up(self) -> None:
        """Load the tables now, so that the first radial does not."""
        h, v = np.random.default_rng(0).standard_normal((2, 17, 3724), np.float32).view(np.complex64)
        radial = Radial(h=h, v=v, prt_s=3106.7e-6, wavelength_m=0.1108, noise_h=2.0, noise_v=2.0)
        for processor, _ in self._choices:
            for sample in (radial, radial.with_samples(h[:5], None)):
                try:
                    processor.process(sample, Context(sample_noise=True))
                except (NotReadyError, InputError):
                    continue  # These settings may never meet a radial of this shape.

    def run(self, offset: int) -> None:
        self._memory[offset] = 1
        self._run(offset)
        self._memory[offset] = 0

    def _run(self, offset: int) -> None:
        started_s = time.monotonic()
        header, context, (h_at, v_at, fields_at) = read_order(self._memory, offset)
        try:
            header["h"] = self._samples(header, h_at, 0)
            header["v"] = None if v_at is None else self._samples(header, v_at, 1)
            result = self._process(Radial.from_checked(header), context)
        except InputError as error:
            self._answer(REFUSED, str(error))
            return
        except Exception as error:  # One radial's failure must not cost the others their worker.
            log.exception("cannot process radial %d of %s", header["seq"], header["radar"])
            self._answer(FAILED, "error", repr(error))
            return
        moments, detection = result.moments, result.detection
        np.ndarray(moments.shape, np.float32, self._memory, fields_at)[:] = moments
        np.ndarray(detection.shape, np.int8, self._memory, fields_at + moments.nbytes)[:] = detection
        summary, classes = summary_values(result), count_classes(detection)
        self._answer(DONE, summary, keepsake(result), classes, started_s, time.monotonic() - started_s)

    def _samples(self, header: dict[str, Any], at: int, channel: int) -> Samples:
        pulses, gates = header["pulses"], header["gates"]
        if header["encoding"] == "complex64":
            return np.ndarray((pulses, gates), np.complex64, self._memory, at)
        if self._unpacked.shape[1] < pulses * gates:
            self._unpacked = np.empty((2, pulses * gates), np.complex64)
        words: Any = np.ndarray((pulses, 2 * gates), np.uint16, self._memory, at)
        return unpack(words, self._unpacked[channel, : pulses * gates].reshape(pulses, gates))

    def _process(self, radial: Radial, context: Context) -> Result:
        for processor, note in self._choices:
            try:
                result = processor.process(radial, context)
            except NotReadyError as missing:
                self._answer(WANTED, repr(missing.case), pickle.dumps(missing.case))
                continue
            if note:
                result.notes = (*result.notes, note)
            return result
        raise RuntimeError("no thresholds are ready, not even the shipped ones")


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
