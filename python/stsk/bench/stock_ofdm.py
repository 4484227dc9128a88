"""GNU Radio's own OFDM modem as a peer: one antenna, uncoded QPSK, FFT 64 and prefix 16."""

from typing import Any, Callable

import numpy as np
from gnuradio import blocks, digital, gr

OCCUPIED = 52 / 64

_KEY = "packet_len"
_SETTINGS = {"fft_len": 64, "cp_len": 16, "packet_length_tag_key": _KEY, "bps_payload": 2}


def bursts(packets: int, length: int) -> np.ndarray:
    """(packets, samples), of unit power."""
    data = list(np.random.default_rng(0).bytes(packets * length))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        blocks.vector_source_b(data),
        blocks.stream_to_tagged_stream(1, 1, length, _KEY),
        digital.ofdm_tx(**_SETTINGS),
        sink,
    )
    graph.run()
    samples = np.reshape(sink.data(), (packets, -1))
    return samples / samples.std()


def attach_receiver(graph: Any, source: Any) -> Callable[[], int]:
    """Returns what counts the packets with a good CRC."""
    output = blocks.vector_sink_b()
    graph.connect(source, digital.ofdm_rx(**_SETTINGS), output)
    return lambda: sum(str(tag.key) == _KEY for tag in output.tags())
