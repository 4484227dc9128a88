"""Benchmarks of blocks in running flowgraphs. They count every thread's CPU time."""

import tempfile
from typing import Any, Callable, Iterator

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu

from .. import _native
from ..link import Link
from . import stock_ofdm
from .modem import gaussian, record
from .timing import Case, Job, require, timed

PACKET_BYTES = 500


def _file_source(samples: np.ndarray) -> Any:
    """The cheapest of the stock sources."""
    with tempfile.NamedTemporaryFile() as file:
        samples.astype(np.complex64).tofile(file.name)
        return blocks.file_source(gr.sizeof_gr_complex, file.name, False)


def _replay_job(
    samples: np.ndarray, repeats: int, attach: Callable[[Any, Any], Callable[[], int]], packets: int
) -> Job:
    """`attach` connects a receiver to the sources, and returns what counts its packets."""
    sources = [_file_source(np.tile(row, repeats)) for row in samples]
    graph = gr.top_block()
    received = attach(graph, sources)

    def job() -> float:
        before = received()
        for source in sources:
            source.seek(0, 0)
        graph.run()
        require(received() - before >= 0.9 * packets * repeats, "a flowgraph lost packets")
        return repeats * samples.shape[1]

    return job


def _our_job() -> Job:
    link = Link()
    samples, packets = record(link, PACKET_BYTES)

    def attach(graph: Any, sources: Any) -> Callable[[], int]:
        receiver = _native.receiver(link)
        for port, source in enumerate(sources):
            graph.connect(source, (receiver, port))
        graph.msg_connect(receiver, "pdus", pdu.pdu_filter(pmt.intern("none"), pmt.PMT_T), "pdus")
        return lambda: receiver.stats()["packets"]

    return _replay_job(samples, 4, attach, packets)


def _stock_job() -> Job:
    packets = 100
    samples = np.pad(stock_ofdm.bursts(packets, PACKET_BYTES), ((0, 0), (0, 160))).ravel()

    def attach(graph: Any, sources: Any) -> Callable[[], int]:
        return stock_ofdm.attach_receiver(graph, sources[0])

    return _replay_job(samples[None] + 0.03 * gaussian(1, len(samples)), 2, attach, packets)


def cases() -> Iterator[Case]:
    yield Case(
        "receiver-block",
        "Receiver block, 500-byte packets",
        "S/s",
        timed(_our_job),
        "GNU Radio ofdm_rx",
        timed(_stock_job),
    )
