"""Rates for each CPU second, of Python jobs and of the stsk-bench program's."""

import functools
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import Any, Callable, Dict, List, Optional

# Given the seconds to spend, returns the rate.
Meter = Callable[[float], float]
# Does some work, and returns how many units.
Job = Callable[[], float]


@dataclass
class Case:
    name: str
    label: str
    unit: str
    ours: Optional[Meter]
    peer_label: str = ""
    peer: Optional[Meter] = None
    best: Callable[..., float] = max

    def measure(self, seconds: float, rounds: int) -> Dict[str, Any]:
        """The two take turns, and each keeps its best round: a busy machine only slows one down."""
        results = [
            [meter(seconds) if meter else 0 for meter in (self.ours, self.peer)]
            for _ in range(rounds)
        ]
        ours, peer = (self.best(column) or None for column in zip(*results))
        return {
            "name": self.name,
            "label": self.label,
            "unit": self.unit,
            "value": ours,
            "peer": self.peer_label or None,
            "peer_value": peer,
            "ratio": ours / peer if ours and peer else None,
        }


def timed(make_job: Callable[[], Job], clock: Callable[[], float] = time.process_time) -> Meter:
    """The job is made when it is first needed."""
    get_job = functools.lru_cache(None)(make_job)

    def meter(seconds: float) -> float:
        job = get_job()
        start = clock()
        units = job()
        while clock() - start < seconds:
            units += job()
        return units / (clock() - start)

    return meter


_PRELUDE = r"""
import re
def size(name):
    return 1024 * int(re.search(name + r":\s*(\d+)", open("/proc/self/status").read())[1])
"""


def in_child(program: str) -> Meter:
    """The number that a fresh Python prints last. Its `size` reads VmRSS or VmHWM, in bytes."""
    command = [sys.executable, "-c", _PRELUDE + program]
    return lambda _: float(subprocess.check_output(command, stderr=subprocess.DEVNULL).split()[-1])


def _helper(*arguments: Any) -> List[str]:
    beside = os.path.dirname(os.path.realpath(sys.argv[0]))
    program = shutil.which("stsk-bench", path=beside) or shutil.which("stsk-bench")
    if not program:
        return []
    result = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"stsk-bench failed: {result.stderr.strip() or result.returncode}")
    return result.stdout.split()


_helper_jobs = functools.lru_cache(None)(_helper)


def native(job: str, *arguments: Any, once: bool = False) -> Optional[Meter]:
    """None if stsk-bench, or its peer library, was not built."""
    if job not in _helper_jobs():
        return None
    return lambda seconds: float(_helper(job, 0 if once else seconds, *arguments)[0])


def require(condition: Any, otherwise: str) -> None:
    """A benchmark whose output is wrong has measured nothing."""
    if not condition:
        raise RuntimeError(f"a benchmark went wrong: {otherwise}")
