"""Reads recordings of any length in pieces: SigMF files and collections, and raw samples."""

import contextlib
import os
import re
import warnings
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Dict, Iterator, List, Optional, Sequence

import numpy as np

from .. import _checks, _native
from .reading import check_version, open_input, read_json

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
CHUNK = 1 << 15
MAX_CHANNELS = 64
MAX_MODES = 16

_ALIASES = {
    "fc32": "cf32",
    "cfile": "cf32",
    "sc16": "ci16",
    "cs16": "ci16",
    "sc8": "ci8",
    "cs8": "ci8",
    "fc64": "cf64",
}


def stem_of(path: str) -> str:
    return re.sub(r"\.sigmf(-meta|-data)?$", "", path, flags=re.I)


def _member(stem: str, extension: str) -> str:
    """A copy through a FAT disk may have put the extension in capitals."""
    usual, upper = stem + extension, stem + extension.upper()
    return upper if os.path.exists(upper) and not os.path.exists(usual) else usual


def part_type(datatype: Any, source: str) -> np.dtype:
    """The type of I and of Q."""
    name = str(datatype).strip().lower()
    match = re.fullmatch(r"c(f32|f64|i32|i16|i8|u32|u16|u8)(_le|_be)?", _ALIASES.get(name, name))
    if not match:
        raise ValueError(
            f"{source}: its samples are {datatype!r}, and a link needs complex ones; "
            "use cf32, ci16, ci8 or cu8"
        )
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


@dataclass
class _Dataset:
    """One file of interleaved channels."""

    path: str
    part: np.dtype
    channels: int
    skip: int = 0  # bytes before the samples
    trailing: int = 0  # and after them

    @property
    def datatype(self) -> str:
        return f"c{self.part.kind}{8 * self.part.itemsize}"

    @property
    def sample_bytes(self) -> int:
        return 2 * self.part.itemsize * self.channels

    @property
    def size(self) -> Optional[int]:
        """The samples' bytes; None for a pipe."""
        if self.path == "-" or not os.path.isfile(self.path):
            return None
        return max(os.path.getsize(self.path) - self.skip - self.trailing, 0)

    def read(self, file: BinaryIO, count: int) -> np.ndarray:
        wanted = count * self.sample_bytes
        if self.trailing and self.size is not None:
            wanted = min(wanted, max(self.skip + self.size - file.tell(), 0))
        data = file.read(wanted)
        whole = len(data) // self.sample_bytes
        if len(data) % self.sample_bytes:
            warnings.warn(f"{self.path} ends inside a sample, which is left out")
        parts = np.frombuffer(data, self.part, 2 * whole * self.channels)
        with np.errstate(over="ignore", invalid="ignore"):
            values = parts.astype(np.float32, copy=False)
        if self.part.kind != "f":
            full = 2.0 ** (8 * self.part.itemsize - 1)
            values = (values - np.float32(full - 0.5 if self.part.kind == "u" else 0)) / np.float32(
                full
            )
        return values.view(np.complex64).reshape(whole, self.channels).T


@dataclass
class Recording:
    name: str
    datasets: List[_Dataset]
    samp_rate: Optional[float] = None
    frequency: Optional[float] = None
    link: Optional[Dict[str, Any]] = None  # the settings that it was made with
    signal_power: Optional[float] = None
    gaps: List[int] = field(default_factory=list)  # samples at which a new capture starts
    paths: List[str] = field(default_factory=list)  # every file that it is made of
    raw: bool = False  # it has no metadata

    @property
    def channels(self) -> int:
        return sum(dataset.channels for dataset in self.datasets)

    @property
    def samples(self) -> Optional[int]:
        """None for a pipe."""
        if any(dataset.size is None for dataset in self.datasets):
            return None
        return min((dataset.size or 0) // dataset.sample_bytes for dataset in self.datasets)

    def _warn_if_uneven(self, counts: List[int], position: int) -> None:
        if min(counts) < max(counts):
            warnings.warn(
                f"{self.datasets[counts.index(min(counts))].path} ends after"
                f" {position + min(counts):,} samples; the other antennas' later ones are left out"
            )

    def chunks(self) -> Iterator[Optional[np.ndarray]]:
        """(channels, samples) pieces, with None at each gap."""
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(open_input(d.path)) for d in self.datasets]
            for dataset, file in zip(self.datasets, files):
                if dataset.skip:
                    file.seek(dataset.skip)
            position, gaps = 0, sorted(set(self.gaps), reverse=True)
            while True:
                wanted = min(CHUNK, gaps[-1] - position) if gaps else CHUNK
                pieces = [d.read(file, wanted) for d, file in zip(self.datasets, files)]
                count = min(piece.shape[1] for piece in pieces)
                if count:
                    yield np.concatenate([piece[:, :count] for piece in pieces])
                if count < wanted:
                    self._warn_if_uneven([piece.shape[1] for piece in pieces], position)
                    return
                position += count
                if gaps and gaps[-1] == position:
                    gaps.pop()
                    yield None


def _optional(fields: Dict[str, Any], key: str, source: str) -> Optional[float]:
    return None if fields.get(key) is None else _checks.real(f"{source}: {key}", fields[key])


def _beside(path: str, name: Any) -> str:
    """Metadata may only lead to its own folder, whatever path the name has."""
    if not isinstance(name, str) or not name.isprintable():
        raise ValueError(f"{path} refers to {name!r}, which is no file name")
    return os.path.join(os.path.dirname(path), os.path.basename(name))


def _check_channels(name: str, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise ValueError(f"{name} comes to {channels} channels, and the limit is {MAX_CHANNELS}")


def _link_settings(path: str, settings: Any) -> Any:
    """Each mode's scheme takes time and memory to build, so they are counted first."""
    modes = settings.get("modes") if isinstance(settings, dict) else None
    if isinstance(modes, list) and len(modes) > MAX_MODES:
        raise ValueError(f"{path}: its link has {len(modes)} modes, and the limit is {MAX_MODES}")
    return settings


def _from_collection(path: str, collection: Any) -> Recording:
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    if not isinstance(streams, list) or not streams:
        raise ValueError(f"{path} is a collection with no core:streams")
    _check_channels(path, len(streams))
    names = [
        (
            stream.get("name")
            if isinstance(stream, dict)
            else stream[0] if isinstance(stream, list) and stream else stream
        )
        for stream in streams
    ]
    metas = [_member(stem_of(_beside(path, name)), META) for name in names]
    for name, meta in zip(names, metas):
        if not os.path.exists(meta):
            raise ValueError(
                f"{path} lists {name}, but {meta} is missing; a collection's recordings must be in"
                " its own folder"
            )
    joined = _join([_from_meta(meta, read_json(meta)) for meta in metas])
    joined.name = path
    joined.paths.append(path)
    return joined


def _from_meta(path: str, meta: Dict[str, Any]) -> Recording:
    fields, captures = meta.get("global"), meta.get("captures") or [{}]
    if not isinstance(fields, dict) or "core:datatype" not in fields:
        raise ValueError(f"{path} is not SigMF metadata: it has no global core:datatype")
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise ValueError(f"{path}: its captures must be a list of objects")
    check_version(path, "air format", fields.get("stsk:air_format", 1), _native.AIR_FORMAT_VERSION)
    channels = _checks.count(
        f"{path}: core:num_channels", fields.get("core:num_channels", 1), MAX_CHANNELS
    )
    if not channels:
        raise ValueError(f"{path}: core:num_channels is 0; a recording needs a channel")
    starts = [
        _checks.count(f"{path}: core:sample_start", c.get("core:sample_start", 0), 2**62)
        for c in captures
    ]
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise ValueError(f"{path} has headers between its captures; strip them from the data")
    data = (
        _beside(path, fields["core:dataset"])
        if "core:dataset" in fields
        else _member(stem_of(path), DATA)
    )
    dataset = _Dataset(
        data,
        part_type(fields["core:datatype"], path),
        channels,
        _checks.count(f"{path}: core:header_bytes", captures[0].get("core:header_bytes", 0)),
        _checks.count(f"{path}: core:trailing_bytes", fields.get("core:trailing_bytes", 0)),
    )
    if not os.path.exists(data):
        raise ValueError(f"{path} has no samples: {data} is missing")
    # A capture that only retunes or takes a note has no index of its own, and is no gap.
    gaps = [
        start
        for start, capture in zip(starts, captures)
        if start and "core:global_index" in capture
    ]
    return Recording(
        path,
        [dataset],
        _optional(fields, "core:sample_rate", path),
        _optional(captures[0], "core:frequency", path),
        _link_settings(path, fields.get("stsk:link")),
        _optional(fields, "stsk:signal_power", path),
        gaps,
        [path, data],
    )


def _join(parts: List[Recording]) -> Recording:
    first = parts[0]
    for part in parts[1:]:
        if part.samp_rate != first.samp_rate:
            raise ValueError(
                f"{first.name} and {part.name} have different sample rates, {first.samp_rate} and"
                f" {part.samp_rate}; a link's antennas need the same one"
            )
        first.datasets += part.datasets
        first.paths += part.paths
        first.gaps += part.gaps
        first.signal_power = None
    _check_channels(first.name, first.channels)
    return first


def _from_raw(path: str, datatype: Optional[str], channels: int) -> Recording:
    extension = os.path.splitext(path)[1][1:].lower()
    if not datatype and (extension in _ALIASES or re.fullmatch(r"c[fiu]\d+", extension)):
        datatype = extension
    if not os.path.exists(path) or os.path.isdir(path):
        open_input(path).close()
    if not datatype and path != "-" and os.path.isfile(path):
        raise ValueError(
            f"{path} has no {META} file beside it; if it is raw samples, give their "
            "--format (cf32, ci16, ci8 or cu8)"
        )
    part = part_type(datatype or "cf32", path)
    return Recording(path, [_Dataset(path, part, channels)], paths=[path], raw=True)


def _open_one(path: str, datatype: Optional[str], raw_channels: int) -> Recording:
    stem = stem_of(path)
    if path.lower().endswith(".sigmf") and os.path.isfile(path):
        raise ValueError(f"{path} is a SigMF archive; unpack it with tar, and give the {META} file")
    if path.lower().endswith((COLLECTION, META)):
        meta_path = path
    elif os.path.exists(_member(stem, META)) and (stem != path or not os.path.isfile(path)):
        meta_path = _member(stem, META)
    elif not os.path.exists(path) and os.path.exists(_member(path, COLLECTION)):
        meta_path = _member(path, COLLECTION)
    else:
        return _from_raw(path, datatype, raw_channels)
    meta = read_json(meta_path)
    if "collection" in meta:
        recording = _from_collection(meta_path, meta["collection"])
    else:
        recording = _from_meta(meta_path, meta)
    if datatype and any(d.part != part_type(datatype, "--format") for d in recording.datasets):
        raise ValueError(
            f"{meta_path} says that its samples are not {datatype}; leave --format out"
        )
    return recording


def open_recording(paths: Sequence[str], datatype: Optional[str], raw_channels: int) -> Recording:
    """One recording, or one file for each antenna. A single raw file has `raw_channels`."""
    return _join(
        [_open_one(path, datatype, raw_channels if len(paths) == 1 else 1) for path in paths]
    )
