"""NumPy's files, read without trusting the sizes that they claim."""

import io
import math
from typing import IO

import numpy as np

_HEADER_BYTES = 1 << 14


def read_npy(file: IO[bytes], source: str, max_values: int) -> np.ndarray:
    start = io.BytesIO(file.read(_HEADER_BYTES))
    try:
        old = np.lib.format.read_magic(start) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = header(start)
    except Exception as error:  # NumPy lets its tokenizer's errors through
        raise ValueError(f"{source} is not a NumPy array file") from error
    if dtype.kind not in "iufc":
        raise ValueError(f"{source} holds {dtype} values; save an array of numbers")
    count = math.prod(shape)
    if count > max_values or min(shape, default=0) < 0:
        raise ValueError(f"{source} has shape {shape}, and the limit is {max_values} values")
    data = start.read(count * dtype.itemsize)
    data += file.read(count * dtype.itemsize - len(data))
    if len(data) < count * dtype.itemsize:
        raise ValueError(f"{source} is cut short: its shape {shape} needs more data")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C")
