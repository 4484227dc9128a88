"""A figure of a paper, and what redrawing it gives: panels of lines, and rows of values."""

from dataclasses import dataclass, field
from typing import Any, Callable, List, NamedTuple, Optional, Sequence, Tuple

SIMULATED, BOUND, COMPUTED = "simulated", "union bound", "computed"


class Value(NamedTuple):
    """A number, or None if this effort does not reach it, and how it was found."""

    number: Optional[float]
    method: str = SIMULATED

    def less(self, other: "Value") -> "Value":
        method = " and ".join(sorted({self.method, other.method}))
        if self.number is None or other.number is None:
            return Value(None, method)
        return Value(self.number - other.number, method)


@dataclass
class Line:
    label: str  # none in the legend if empty
    x: Sequence[float]
    y: Sequence[Optional[float]]
    colour: Any = 0  # a place in the palette, or a share of a scale from light to dark
    dashes: str = "-"
    marked: bool = True


@dataclass
class Panel:
    lines: List[Line]
    title: str = ""
    x_label: str = "SNR (dB)"
    y_label: str = "Bit error rate"
    y_scale: str = "log"
    x_scale: str = "linear"
    y_range: Optional[Tuple[float, float]] = None


@dataclass
class Row:
    quantity: str
    printed: str  # empty if the paper gives nothing
    measured: str
    value: Optional[float]
    method: str
    agrees: Optional[bool]  # None if there is nothing to compare


@dataclass
class Outcome:
    rows: List[Row]
    panels: List[Panel] = field(default_factory=list)
    conclusion: str = ""  # what the values say, in words


@dataclass(frozen=True)
class Figure:
    name: str  # PAPER-figN or PAPER-tableN
    title: str
    settings: str  # with everything that had to be chosen
    make: Callable[[Any], Outcome]  # takes a Measurer
    alias: str = ""  # the same figure in another paper
    has_plot: bool = True


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    credit: str
    figures: Sequence[Figure]
    left_out: Sequence[Tuple[str, str]] = ()  # what cannot be redrawn, and why


def claim(
    quantity: str,
    printed: str,
    value: Value,
    holds: Optional[Callable[[float], bool]] = None,
    form: str = "{:.2f} dB",
) -> Row:
    """A measured value beside what the paper says of it in words."""
    number = value.number
    if number is None:
        return Row(quantity, printed, "not reached", None, "", None)
    agrees = bool(holds(number)) if holds else None
    text = form.format(number)
    if text.startswith("-0") and not any(digit in text for digit in "123456789"):
        text = text[1:]
    return Row(quantity, printed, text, float(number), value.method, agrees)


def reading(quantity: str, value: Value, form: str = "{:.2f} dB") -> Row:
    """A measured value that the paper's text does not give."""
    return claim(quantity, "", value, None, form)


def decibels(quantity: str, printed: float, value: Value, about: bool = False) -> Row:
    """The authors read these off their plots, so they agree within 0.3 dB; 0.5 dB if rounded."""
    text, within = (f"about {printed:g} dB", 0.5) if about else (f"{printed:g} dB", 0.3)
    return claim(quantity, text, value, lambda x: abs(round(x, 2) - printed) < within + 1e-9)


def exact(quantity: str, printed: float, number: float, method: str = COMPUTED) -> Row:
    """It agrees within 0.5%."""
    text = f"{printed:.10f}".rstrip("0").rstrip(".")
    return claim(
        quantity, text, Value(number, method), lambda x: abs(x / printed - 1) <= 0.005, "{:.4g}"
    )


def ahead(quantity: str, value: Value) -> Row:
    """A gain that the paper claims, with no number."""
    return claim(quantity, "a gain", value, lambda x: x > 0)
