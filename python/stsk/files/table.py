"""A table of complex numbers, as MATLAB, Octave, NumPy or a spreadsheet writes it."""

import re
from typing import List, Optional, Tuple

import numpy as np

from .reading import read_text

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}[+-]|[+-])?(?:{_REAL})?j")
# What a program writes in place of a plain number: neither a title nor a comment.
_NO_VALUE = re.compile(
    r"""[\s"'+-]*(nan\b|inf\b|#n/a|#(div/0|value|ref|num|null)!|#name\?|\([\d.,]+\))""", re.I
)


def _number(cell: str, decimal_comma: bool) -> Optional[complex]:
    """Brackets around a real number are refused: a spreadsheet means a minus by them."""
    text = " ".join(cell.lower().split()).replace("\u2212", "-").replace("i", "j").strip(" \"'[]")
    if "j" in text:
        text = text.strip("() ")
    text = re.sub(r" ?([+-]) ?| ?\*? ?(?=j)", r"\1", text).replace("+-", "-")
    text = text.replace(",", ".") if decimal_comma else text
    return complex(text) if _NUMBER.fullmatch(text) else None


def _split(line: str, separator: Optional[str]) -> List[str]:
    if separator:
        cells = re.findall(rf'\s*?("[^"]*"|[^{separator}]*)[^{separator}]*(?:{separator}|$)', line)
    else:  # "1 + 2i" is one number
        cells = re.sub(r"\s+([+-])\s+", r"\1", line).split()
    while cells and not cells[-1].strip(' "\t\xa0'):
        cells.pop()
    return cells


def _separator(lines: List[Tuple[int, str]]) -> Optional[str]:
    """The last line with a digit is data, whatever titles come first."""
    last = next((line for _, line in reversed(lines) if re.search(r"\d", line)), lines[-1][1])
    last = re.sub(r'"[^"]*"', "", last).strip()
    words = _split(last, None) if re.search(r"\d,\d", last) and "\t" not in last else []
    if len(words) > 1 and all(
        _number(word, True) is not None and word.strip(",") == word for word in words
    ):
        return None  # spaces, and decimal commas
    return next(
        (
            mark
            for mark in ";\t,"
            if mark in last.rstrip(";\t")
            or (mark == ";" and last.endswith(mark) and len(last.split()) == 1)
        ),
        None,
    )


def read(path: str, max_values: int) -> np.ndarray:
    """Blank lines, # and % comments, and titles above the numbers are passed over."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(' \t\xa0,;"')
        and (_NO_VALUE.match(line) or not line.lstrip().startswith(("#", "%")))
    ]
    if not lines:
        raise ValueError(f"{path} holds no numbers")
    separator = _separator(lines)
    rows: List[List[complex]] = []
    for number, line in lines:
        cells = _split(line if separator else line.rstrip().rstrip(";"), separator)
        values = [_number(cell, separator != "," or '"' in cell) for cell in cells]
        numbers = [value for value in values if value is not None]
        is_title = not numbers or (not separator and values[0] is None)
        if not rows and is_title and not _NO_VALUE.match(line):
            continue
        if len(numbers) < len(values):
            column = values.index(None)
            raise ValueError(
                f"{path}, line {number}, column {column + 1}: "
                f"{cells[column].strip()[:40]!r} is not a number like 0.5-1.2i"
            )
        if rows and len(numbers) != len(rows[0]):
            raise ValueError(
                f"{path}, line {number} has {len(numbers)} numbers, and the lines "
                f"before it have {len(rows[0])}"
            )
        rows.append(numbers)
        if len(rows) * len(numbers) > max_values:
            raise ValueError(f"{path} holds more than the limit of {max_values} values")
    if not rows:
        raise ValueError(f"{path} holds no numbers")
    return np.array(rows, np.complex128)
