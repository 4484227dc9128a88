"""Measured channels: an .npz file with `h` (snapshot, tone, rx, tx) and `freq_hz` (tone)."""

import zipfile
import zlib
from typing import Any, Tuple

import numpy as np

from .. import _checks
from .arrays import read_npy
from .output import replacing
from .reading import check_version, open_input

VERSION = 1
MAX_VALUES = 1 << 26
_LIMITS = {"version": 1, "freq_hz": 1 << 20, "h": MAX_VALUES}


def check(h: Any, freq_hz: Any) -> Tuple[np.ndarray, np.ndarray]:
    """One snapshot may lack its axis, and the tones may come in any order."""
    freq_hz = _checks.array("freq_hz", np.ravel(freq_hz), np.float64)
    h = _checks.array("h", h, np.complex64, max_values=MAX_VALUES)
    h = _checks.array(
        "h", h[None] if h.ndim == 3 else h, np.complex64, ("snapshot", len(freq_hz), "rx", "tx")
    )
    order = np.argsort(freq_hz)
    return h[:, order], freq_hz[order]


def read(path: str) -> Tuple[np.ndarray, np.ndarray]:
    arrays = {}
    with open_input(path) as file:
        try:
            archive = zipfile.ZipFile(file)
            for name, limit in _LIMITS.items():
                if f"{name}.npy" in archive.namelist():
                    arrays[name] = read_npy(archive.open(f"{name}.npy"), f"{path}: {name}", limit)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise ValueError(
                f"{path} is not a channel file: it must be a whole .npz with the "
                "arrays h and freq_hz"
            ) from error
    if "version" in arrays:
        check_version(path, "channel file", arrays["version"].squeeze().tolist(), VERSION)
    for name in ("h", "freq_hz"):
        if name not in arrays:
            held = ", ".join(entry.removesuffix(".npy") for entry in archive.namelist()[:8])
            raise ValueError(
                f"{path} has no array '{name}'; a channel file needs h and freq_hz, and this one"
                f" holds {held or 'nothing'}"
            )
    try:
        return check(arrays["h"], arrays["freq_hz"])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def write(path: str, h: np.ndarray, freq_hz: np.ndarray, **extras: np.ndarray) -> None:
    """numpy.savez would leave its archive open after a failed write."""
    arrays = dict(version=np.array(VERSION), h=h.astype(np.complex64), freq_hz=freq_hz, **extras)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
