"""Writes stsk.1, stsk.bash and stsk.zsh into a folder, from the command's argument parser."""

import argparse
import collections
import pathlib
import re
import shlex
import sys
from typing import Dict, Iterable, Iterator, List

from gnuradio.stsk import __version__
from gnuradio.stsk.cli import COMMANDS, make_parser

Parser = argparse.ArgumentParser

_CLOSING = r""".SH ENVIRONMENT
.TP
.B STSK_SIMD
The instruction set of the kernels: generic, avx2, avx512 or neon. By default, the CPU's best.
.SH EXAMPLES
.nf
stsk demo \-\-in FILE \-\-out COPY \-\-channel epa \-\-snr 15
stsk demo \-\-args type=virtual
stsk ber \-\-scheme alamouti \-\-snr 0:2:16 \-\-plot ber.png
.fi
.SH SEE ALSO
.BR gnuradio\-companion (1).
The full manual starts at \fIshare/doc/gr\-stsk/README.md\fR under the installation's prefix.
"""

_BASH = """# Completion of stsk for bash.
_stsk() {
    local word=$2 options='' values='' i option=''
    if ((COMP_CWORD == 1)); then
        mapfile -t COMPREPLY < <(compgen -W %s -- "$word")
        return
    fi
    for ((i = 2; i < COMP_CWORD; i++)); do
        [[ ${COMP_WORDS[i]} == --* ]] && option=${COMP_WORDS[i]}
    done
    [[ $3 == "$option" || $3 == = ]] || option=''
    case ${COMP_WORDS[1]} in
%s
    esac
    [[ $word == -* ]] && values=$options
    mapfile -t COMPREPLY < <(compgen -W "$values" -- "$word")
}
complete -o default -F _stsk stsk
"""

_ZSH = """#compdef stsk
local -a commands=(
%s
)
if ((CURRENT == 2)); then
    _describe command commands
    return
fi
shift words
((CURRENT--))
case $words[1] in
%s
esac
"""


def subcommands(parser: Parser) -> Dict[str, Parser]:
    return next(a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))


def shown(actions: Iterable[argparse.Action]) -> List[argparse.Action]:
    return [action for action in actions if action.help != argparse.SUPPRESS]


def explanation(action: argparse.Action) -> str:
    return " ".join(((action.help or "") % vars(action)).split())


def values(action: argparse.Action) -> List[str]:
    """The choices; or else the names of a help text that reads like "a, b or c"."""
    if action.choices:
        return [str(choice) for choice in action.choices]
    if action.type or action.nargs == 0:
        return []
    names = []
    for clause in re.sub(r" \(.*?\)|one or more", "", explanation(action)).split("; "):
        items = re.split(r",? or |, ", re.sub(r".*(: | also )", "", clause))
        words = [item for item in items if " " not in item]
        if " or " in clause and 3 * len(words) >= 2 * len(items):
            names += words
    return [name for name in names if re.fullmatch(r"[\w-]+", name)]


def roff(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = "".join(c if c.isascii() else rf"\[u{ord(c):04X}]" for c in " ".join(text.split()))
    return rf"\&{text}" if text.startswith(".") else text


def man_entry(action: argparse.Action) -> str:
    flags = ", ".join(rf"\fB{roff(flag)}\fR" for flag in action.option_strings)
    default = action.dest.upper() if flags else action.dest
    argument = argparse.HelpFormatter("stsk")._format_args(action, default)
    term = flags if action.nargs == 0 else rf"{flags} \fI{roff(argument)}\fR".strip()
    required = " (required)" if flags and action.required else ""
    return f".TP\n{term}\n{roff(explanation(action))}{required}".strip()


def man_groups(command: Parser) -> Iterator[List[str]]:
    """Each group of options as its title and its text."""
    for group in command._action_groups:
        entries = [man_entry(a) for a in shown(group._group_actions) if a.dest != "help"]
        if entries:
            about = [".br", roff(group.description)] if group.description else []
            yield [str(group.title), "\n".join(about + entries)]


def man_page(parser: Parser) -> str:
    """A group that reads the same as an earlier command's is given once."""
    lines = [
        rf'.TH STSK 1 "" "gr\-stsk {__version__}" "User Commands"',
        ".ad l\n.nh\n.SH NAME",
        r"stsk \- MIMO links with space\-time shift keying",
        ".SH SYNOPSIS\n.B stsk\n.I COMMAND\n.RI [ OPTION ]...\n.br",
        r"\fBstsk\fR [\fICOMMAND\fR] \fB\-\-help\fR" + "\n.br",
        r".B stsk \-\-version",
        ".SH DESCRIPTION",
        roff(parser.description or ""),
        ".PP\n.PD 0",
        *(f".TP 12\n.B {roff(name)}\n{roff(summary)}" for name, summary in COMMANDS.items()),
        ".PD\n.SH COMMANDS",
    ]
    first_in: Dict[str, str] = {}
    for name, command in subcommands(parser).items():
        lines += [f".SS stsk {roff(name)}", roff(command.description or "")]
        repeated = collections.defaultdict(list)
        for title, text in man_groups(command):
            plain = title in ("options", "positional arguments")
            if plain:
                lines.append(text)
            elif first_in.setdefault(text, name) == name:
                lines += [f".PP\n.I {roff(title[0].upper() + title[1:])}", text]
            else:
                repeated[first_in[text]].append(rf"\fI{roff(title)}\fR")
        for earlier, titles in repeated.items():
            lines += [".PP", rf"As for \fBstsk {roff(earlier)}\fR: {', '.join(titles)}."]
    return "\n".join([*lines, ".SH EXIT STATUS", roff(parser.epilog or ""), _CLOSING])


def bash_case(name: str, command: Parser) -> Iterator[str]:
    actions = shown(command._actions)
    flags = [flag for action in actions for flag in action.option_strings]
    yield f"    {name})\n        options={shlex.quote(' '.join(flags))}\n        case $option in"
    for action in filter(values, actions):
        pattern = "|".join(action.option_strings) or "''"
        yield f"        {pattern}) values={shlex.quote(' '.join(values(action)))} ;;"
    yield "        esac\n        ;;"


def bash_completion(parser: Parser) -> str:
    cases = [line for item in subcommands(parser).items() for line in bash_case(*item)]
    return _BASH % (shlex.quote(" ".join([*COMMANDS, "--help", "--version"])), "\n".join(cases))


def zsh_specs(action: argparse.Action) -> List[str]:
    def escaped(text: str) -> str:
        return re.sub(r"([][:\\])", r"\\\1", text)

    offered = f"({' '.join(values(action))})" if values(action) else "_files"
    if action.type and not action.choices:
        offered = " "
    argument = f":{escaped(str(action.metavar or action.dest))}:{offered}"
    several = action.nargs in ("+", "*")
    if not action.option_strings:
        return ["*" * several + argument]
    argument = "" if action.nargs == 0 else argument
    return [f"{flag}[{escaped(explanation(action))}]{argument}" for flag in action.option_strings]


def zsh_completion(parser: Parser) -> str:
    summaries = [f"    {shlex.quote(f'{name}:{text}')}" for name, text in COMMANDS.items()]
    cases = []
    for name, command in subcommands(parser).items():
        specs = [shlex.quote(spec) for a in shown(command._actions) for spec in zsh_specs(a)]
        cases.append(" \\\n    ".join([f"{name}) _arguments", *specs]) + " ;;")
    return _ZSH % ("\n".join(summaries), "\n".join(cases))


def main(folder: pathlib.Path) -> None:
    parser = make_parser(list(COMMANDS))
    for name, write in ("1", man_page), ("bash", bash_completion), ("zsh", zsh_completion):
        (folder / f"stsk.{name}").write_text(write(parser), encoding="utf-8")


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
