"""Benchmarks of the Monte Carlo lab."""

import time
from functools import partial
from typing import Iterator, Optional

from ..lab import ber
from ..scheme import DEFAULT_SCHEME
from .timing import Case, Job, Meter, in_child, native, timed

SNR_DB = 4
BITS = 40_000_000
_NEVER = 2**60

_PEAK = """
from gnuradio import stsk
stsk.ber(snr_db={snr_db}, errors={errors}, max_bits={bits}, workers=2)
print(size("VmHWM"))
"""


def sweep_job(workers: int) -> Job:
    return lambda: ber(snr_db=SNR_DB, errors=_NEVER, max_bits=BITS, workers=workers)[0]["blocks"]


def peak_bytes(bits: int) -> Meter:
    return in_child(_PEAK.format(snr_db=SNR_DB, errors=_NEVER, bits=bits))


def _peer() -> Optional[Meter]:
    expected = ber(snr_db=SNR_DB, errors=20_000, workers=1)[0]["ber"]
    return native("itpp-simulate", DEFAULT_SCHEME, SNR_DB, expected)


def cases() -> Iterator[Case]:
    one, two = (partial(sweep_job, workers) for workers in (1, 2))
    yield Case(
        "lab",
        "Lab, default scheme uncoded",
        "blocks/s",
        timed(one),
        "the same loop in IT++",
        _peer(),
    )
    yield Case(
        "lab-threads",
        "Lab on two threads, by the wall clock",
        "blocks/s",
        timed(two, time.monotonic),
        "one thread",
        timed(one, time.monotonic),
    )
    yield Case(
        "lab-memory",
        "Lab's process, after 1e8 bits",
        "B",
        peak_bytes(10**8),
        "after 1e6 bits",
        peak_bytes(10**6),
        min,
    )
