"""The delay from a burst's last sample to its packet, in a running flowgraph."""

import queue
import statistics
import time
from typing import Any, Iterator

import numpy as np
from gnuradio import gr

from .. import _native
from ..channel import Channel
from ..link import Link
from .modem import PACKET_BYTES
from .timing import Case, require

BURSTS = 21
_PAUSE = 0.002


class _Source(gr.sync_block):
    """Holds each burst's last symbol back until the receiver has had time for the rest, as a radio
    would. Notes when it lets go, and then waits as if no more samples came."""

    def __init__(self, samples: np.ndarray, tail: int) -> None:
        super().__init__("bursts", None, [np.complex64] * len(samples))
        self._samples, self._held_from, self._at = samples, samples.shape[1] - tail, 0
        self._released = 0.0
        self._arrivals: "queue.Queue[float]" = queue.Queue()
        self.delays: list = []

    def note(self, packet: Any) -> None:
        if packet.crc_ok:
            self._arrivals.put(time.perf_counter())

    def work(self, _: Any, out: Any) -> int:
        if self._at == self._samples.shape[1]:
            try:
                self.delays.append(self._arrivals.get(timeout=5) - self._released)
            except queue.Empty:
                return -1
            self._at = 0
        if len(self.delays) == BURSTS:
            return -1
        if self._at == self._held_from:
            time.sleep(_PAUSE)
        end = self._held_from if self._at < self._held_from else self._samples.shape[1]
        count = min(len(out[0]), end - self._at)
        for port, row in zip(out, self._samples):
            port[:count] = row[self._at : self._at + count]
        self._at += count
        self._released = time.perf_counter()
        return count


def delay(_: float) -> float:
    link = Link()
    burst = np.pad(link.transmit(bytes(PACKET_BYTES)), ((0, 0), (400, 0)))
    source = _Source(Channel("awgn", link, snr_db=15).apply(burst), link.fft + link.cp)
    receiver, graph = _native.receiver(link), gr.top_block()
    receiver.subscribe(source.note)
    for port in range(link.rx):
        graph.connect((source, port), (receiver, port))
    graph.run()
    require(len(source.delays) == BURSTS, "a burst gave no packet")
    return statistics.median(source.delays)


def cases() -> Iterator[Case]:
    yield Case("latency", "From the last sample to the packet, median", "s", delay, best=min)
