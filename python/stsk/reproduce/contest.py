"""STSK against its rivals, with this project's matrices."""

from typing import Any, Dict, List, NamedTuple

from .measure import Measurer
from .model import Figure, Outcome, Panel, Paper, Row, Value, reading

_TIE_DB = 0.15


class _Case(NamedTuple):
    title: str
    rx: int
    own: str
    rivals: Dict[str, str]


_AT_2 = {"Alamouti": "alamouti:mod=qpsk", "V-BLAST": "vblast:m=2,mod=bpsk", "SM": "sm:m=2,mod=bpsk"}
_AT_3 = {"Alamouti": "alamouti:mod=8qam", "SM": "sm:m=2,mod=qpsk"}
_AT_4 = {
    "Alamouti": "alamouti:mod=16qam",
    "V-BLAST": "vblast:m=2,mod=qpsk",
    "SM": "sm:m=2,mod=8qam",
    "Golden": "golden:mod=qpsk",
}
_TWO_ANTENNAS = [
    _Case("2x2, 2 bit/use", 2, "stsk:m=2,t=2,q=4,mod=qpsk", _AT_2),
    _Case("2x2, 3 bit/use", 2, "stsk:m=2,t=2,q=16,mod=qpsk", _AT_3),
    _Case("2x2, 4 bit/use", 2, "stsk:m=2,t=2,q=64,mod=qpsk", _AT_4),
]
_MORE_ANTENNAS = [
    _Case(
        "3x2, 2 bit/use",
        2,
        "gstsk:m=3,t=3,q=4,p=2,mod=qpsk",
        {"Alamouti": "alamouti:mod=qpsk", "OSTBC": "ostbc:m=3,rate=1/2,mod=16qam"},
    ),
    _Case(
        "3x2, 3 bit/use",
        2,
        "gstsk:m=3,t=3,q=5,p=2,mod=8psk",
        {
            "Alamouti": "alamouti:mod=8qam",
            "OSTBC": "ostbc:m=3,mod=16qam",
            "V-BLAST": "vblast:m=3,mod=bpsk",
        },
    ),
    _Case(
        "4x4, 3 bit/use",
        4,
        "stsk:m=4,t=2,q=16,mod=qpsk",
        {
            "Alamouti": "alamouti:mod=8qam",
            "OSTBC": "ostbc:m=4,mod=16qam",
            "SM": "sm:m=4,mod=bpsk",
            "STBC-SM": "stbcsm:m=4,mod=qpsk",
        },
    ),
]


def _row(case: _Case, needs: Dict[str, Value]) -> Row:
    """Its value is STSK's lead over the best rival."""
    own = needs["STSK"]
    reached = {name: x.number for name, x in needs.items() if x.number is not None}
    if own.number is None or len(reached) < len(needs):
        return reading(case.title, Value(None))
    ranked = sorted(reached, key=reached.__getitem__)
    best = next(name for name in ranked if name != "STSK")
    lead = reached[best] - own.number
    verdict = (
        f"ties with {best}"
        if abs(lead) < _TIE_DB
        else f"{'wins' if lead > 0 else 'loses'} by {abs(lead):.1f} dB"
    )
    field = ", ".join(f"{name} {reached[name]:.2f}" for name in ranked)
    method = " and ".join(sorted({value.method for value in needs.values()}))
    return Row(
        f"{case.title}, `{case.own}`", "", f"**STSK {verdict}.** {field} dB", lead, method, None
    )


def _uncoded(lab: Measurer) -> Outcome:
    rows: List[Row] = []
    panels = []
    colours: Dict[str, int] = {}
    for case in _TWO_ANTENNAS + _MORE_ANTENNAS:
        settings: Dict[str, Any] = dict(rx=case.rx) if case.rx != 2 else {}
        lines, needs = [], {}
        for name, spec in {"STSK": case.own, **case.rivals}.items():
            curve = lab.curve(spec, **settings)
            lines.append(curve.line(name, colours.setdefault(name, len(colours))))
            needs[name] = lab.needs(spec, curve, **settings)
        rows.append(_row(case, needs))
        panels.append(Panel(lines, case.title))
    return Outcome(rows, panels)


def _coded(lab: Measurer) -> Outcome:
    return Outcome(
        [
            _row(
                case,
                {name: lab.threshold(x) for name, x in {"STSK": case.own, **case.rivals}.items()},
            )
            for case in _TWO_ANTENNAS
        ]
    )


PAPER = Paper(
    "stsk",
    "Where STSK wins, and where it does not",
    (
        "These comparisons are not from the papers. STSK has the catalogue's matrices, every"
        " scheme has ML detection, and sizes are transmit by receive antennas. Alamouti's code"
        f" uses two transmit antennas only. A lead is over the best rival; under {_TIE_DB} dB is a"
        " tie."
    ),
    [
        Figure("stsk-uncoded", "The SNR for a BER of 1e-5", "", _uncoded),
        Figure(
            "stsk-turbo",
            "The SNR at which the turbo code's EXIT tunnel opens",
            "The rates are those before the rate-1/2 code.",
            _coded,
            has_plot=False,
        ),
    ],
)
