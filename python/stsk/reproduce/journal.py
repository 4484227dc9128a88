"""What a folder's runs have measured: a JSON object a line, only ever added to."""

import hashlib
import json
import os
import threading
from typing import Any, Callable, Dict

from .. import _native
from ..files.output import to_json
from ..files.reading import check_version, read_text

VERSION = 1


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]


class Journal:
    """A key's last line counts. A torn or altered line is passed over, and so measured again."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._values: Dict[str, Any] = {}
        self._lock = threading.Lock()
        self._line_is_open = False
        self.reload()

    def reload(self) -> None:
        text = read_text(self._path) if os.path.exists(self._path) else ""
        self._line_is_open = text[-1:] not in ("", "\n")
        for line in text.split("\n"):
            try:
                entry = json.loads(line)
                version = entry["version"]
            except (ValueError, TypeError, KeyError, RecursionError):
                continue
            check_version(self._path, "journal", version, VERSION)
            if entry.get("check") == _digest(entry.get("key"), entry.get("value")):
                self._values[entry["key"]] = entry["value"]

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def put(self, key: str, value: Any) -> Any:
        """Returns the value as a later run will read it."""
        value = json.loads(to_json(value))
        line = to_json(dict(version=VERSION, key=key, check=_digest(key, value), value=value))
        with self._lock:
            if self._values.get(key) != value:
                with open(self._path, "ab") as file:
                    file.write(("\n" * self._line_is_open + line + "\n").encode())
                self._values[key], self._line_is_open = value, False
        return value

    def remember(self, request: Any, measure: Callable[[], Any]) -> Any:
        """Measures only what this release has not measured here before."""
        key = _digest(_native.VERSION, request)
        return self._values[key] if key in self._values else self.put(key, measure())
