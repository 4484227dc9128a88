"""Jobs of ten times the usual size, beside the usual, and the receiver on two threads."""

import time
from functools import partial
from typing import Iterator

from ..link import Link
from .modem import DSTSK, PACKET_BYTES, SEARCHING_DB, receive_job
from .timing import Case, Meter, in_child, timed
from .turbo import LINK_CLIFF_DB, SCHEME

FILE_BYTES = 1_000_000

_PACKET = """
from gnuradio import stsk
before = size("VmRSS")
link = stsk.Link(fft={fft})
assert link.receive(link.transmit(bytes({length})))
print(size("VmHWM") - before)
"""

_FILE = """
import os, tempfile, time
from gnuradio.stsk import cli
with tempfile.TemporaryDirectory() as folder:
    sent, copy = (os.path.join(folder, name) for name in ("sent", "copy"))
    with open(sent, "wb") as file:
        file.truncate({length})
    start = time.process_time()
    assert cli.main(["demo", "--in", sent, "--out", copy]) == 0
print({result})
"""


def _packet_memory(length: int = PACKET_BYTES, fft: int = 64) -> Meter:
    return in_child(_PACKET.format(length=length, fft=fft))


def _file_rate(length: int) -> Meter:
    return in_child(_FILE.format(length=length, result=f"{length} / (time.process_time() - start)"))


def _file_memory(length: int) -> Meter:
    return in_child(_FILE.format(length=length, result='size("VmHWM")'))


def _size_cases() -> Iterator[Case]:
    usual = timed(partial(receive_job, Link()))
    for name, label, peer, length, fft in (
        (
            "packet",
            f"{10 * PACKET_BYTES:,}-byte packets",
            f"{PACKET_BYTES:,}",
            10 * PACKET_BYTES,
            64,
        ),
        ("fft", "FFT 640", "FFT 64", PACKET_BYTES, 640),
    ):
        larger = timed(partial(receive_job, Link(fft=fft), length))
        yield Case(f"scaling-{name}", f"Receiver, {label}", "S/s", larger, peer, usual)
        yield Case(
            f"scaling-{name}-memory",
            f"Memory to send and receive, {label}",
            "B",
            _packet_memory(length, fft),
            peer,
            _packet_memory(),
            min,
        )
    large, small = 10 * FILE_BYTES, FILE_BYTES
    yield Case(
        "scaling-file",
        "stsk demo, a 10 MB file",
        "B/s",
        _file_rate(large),
        "1 MB",
        _file_rate(small),
    )
    yield Case(
        "scaling-file-memory",
        "stsk demo's process, a 10 MB file",
        "B",
        _file_memory(large),
        "1 MB",
        _file_memory(small),
        min,
    )


def cases() -> Iterator[Case]:
    yield from _size_cases()
    for name, link, snr_db in (
        ("turbo", Link(SCHEME, code="turbo"), LINK_CLIFF_DB),
        ("differential", Link(DSTSK), SEARCHING_DB),
    ):
        one, two = (
            timed(partial(receive_job, link, snr_db=snr_db, share=0.3, threads=n), time.monotonic)
            for n in (1, 2)
        )
        label = f"Receiver, {name} at {snr_db:g} dB, two threads by the wall clock"
        yield Case(f"threads-{name}", label, "S/s", two, "one thread", one)
