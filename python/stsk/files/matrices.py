"""Users' dispersion matrices, from .npy, MATLAB .mat and CSV files."""

import math
import struct
import zlib
from typing import BinaryIO, Dict, Optional, Tuple

import numpy as np

from . import table
from .arrays import read_npy
from .reading import open_input

MAX_VALUES = 4096 * 64 * 8
_MAX_CELL_BYTES = 17 * MAX_VALUES  # complex doubles, and the cells' own tags
_MAT_COMPRESSED = 15

Sizes = Tuple[Optional[int], Optional[int], Optional[int]]  # Q, M, T, as far as the user gave them

LAYOUTS = {
    "qmt": "an array of Q x M x T",
    "mtq": "an array of M x T x Q",
    "stacked": "the matrices one under another",
    "wide": "the matrices side by side",
    "flat": "one matrix on each line, row by row",
}


def _unpacked_bytes(file: BinaryIO, index: int) -> int:
    """Of a MAT-file's variable, from its tag. A cell array's shape tells nothing of its size."""
    file.seek(126)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    for _ in range(index):
        file.seek(tag.unpack(file.read(tag.size))[1], 1)
    kind, size = tag.unpack(file.read(tag.size))
    if kind == _MAT_COMPRESSED:
        size = tag.unpack(zlib.decompressobj().decompress(file.read(1024), tag.size))[1]
    return size


def _read_mat(path: str, name: Optional[str]) -> Tuple[np.ndarray, str]:
    import scipy.io

    with open_input(path) as file:
        try:
            entries = scipy.io.whosmat(file)
            listed = {entry[0]: entry[1] for entry in entries}
            names = [name] if name else [key for key in listed if math.prod(listed[key]) > 1]
            usable = len(names) == 1 and math.prod(listed.get(names[0], [math.inf])) <= MAX_VALUES
            usable = usable and all(
                kind not in ("cell", "struct") or _unpacked_bytes(file, i) <= _MAX_CELL_BYTES
                for i, (key, _, kind) in enumerate(entries)
                if key in names
            )
            values = scipy.io.loadmat(file, variable_names=names)[names[0]] if usable else None
        except NotImplementedError as error:
            raise ValueError(f"{path} is a MATLAB v7.3 file; save it with -v7") from error
        except Exception as error:  # SciPy raises many kinds for a damaged file
            raise ValueError(f"{path} is not a MATLAB file, or is damaged") from error
    if values is None:
        raise ValueError(
            f"{path} holds {', '.join(listed) or 'nothing'}; say which one has the "
            f"matrices (at most {MAX_VALUES} values) with var=NAME"
        )
    if not isinstance(values, np.ndarray):
        raise ValueError(f"{path}: {names[0]} is sparse; save full({names[0]})")
    if values.dtype != object:
        return values, "mtq"
    cells = list(values.ravel(order="F"))
    if len({np.shape(cell) for cell in cells}) != 1:
        raise ValueError(f"{path}: the matrices in the cell array {names[0]} differ in size")
    return np.array(cells), "qmt"


def _readings(values: np.ndarray, sizes: Sizes) -> Dict[str, np.ndarray]:
    """Each layout in which the values have the sizes that the user gave."""
    q, m, t = sizes
    found = {}
    if values.ndim == 3:
        found = {"qmt": values, "mtq": values.transpose(2, 0, 1)}
    elif values.ndim == 2:
        rows, columns = values.shape
        height = m or (rows // q if q else 0)
        width = t or (columns // q if q else m or 0)
        if height and rows % height == 0:
            found["stacked"] = values.reshape(-1, height, columns)
        if width and columns % width == 0:
            found["wide"] = values.reshape(rows, -1, width).transpose(1, 0, 2)
        if m and columns % m == 0:
            found["flat"] = values.reshape(rows, m, -1)
    return {
        name: a
        for name, a in found.items()
        if all(size in (None, actual) for size, actual in zip(sizes, a.shape))
    }


def _arrange(
    path: str, values: np.ndarray, sizes: Sizes, layout: Optional[str], usual: str
) -> np.ndarray:
    found = _readings(values, sizes)
    if layout:
        found = {name: a for name, a in found.items() if name == layout}
    if usual in found:
        return found[usual]
    if not found:
        given = ",".join(f"{key}={size}" for key, size in zip("qmt", sizes) if size)
        raise ValueError(
            f"{path} holds {' x '.join(map(str, values.shape)) or 'one of its'} values"
            + (f", which do not fit {given}" if given else "")
            + (f" as {LAYOUTS[layout]}" if layout else "")
            + "; give the m=, t= and q= that they have"
        )
    first, *others = found.values()
    if not all(np.array_equal(first, other) for other in others):
        choices = ", or ".join(f"layout={name} ({LAYOUTS[name]})" for name in found)
        raise ValueError(f"{path} can be read in more than one way; add {choices}")
    return first


def read(path: str, sizes: Sizes, name: Optional[str], layout: Optional[str]) -> np.ndarray:
    """(Q, M, T)."""
    layout = layout.lower() if layout else None
    if layout and layout not in LAYOUTS:
        raise ValueError(f"unknown layout '{layout}'; use one of {', '.join(LAYOUTS)}")
    usual = "qmt"
    if path.lower().endswith(".mat"):
        values, usual = _read_mat(path, name)
    elif path.lower().endswith(".npy"):
        with open_input(path) as file:
            values = read_npy(file, path, MAX_VALUES)
    else:
        values = table.read(path, MAX_VALUES)
    if values.dtype.kind not in "iufc" or not values.size:
        raise ValueError(f"{path} holds no array of numbers")
    return np.ascontiguousarray(_arrange(path, values, sizes, layout, usual), np.complex128)
