"""The `semiswap` command. Exit status: 0 fine, 1 a check found a difference, 2 bad input."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from ... import __version__
from . import check, derive, fit, generate, price


def main(arguments: Sequence[str] | None = None) -> int:
    # An abbreviation that works today would break when a later flag shares its start.
    parser = argparse.ArgumentParser(
        "semiswap", description="Swap prices under semi-Markov volatility.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"semiswap {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (derive, generate, price, check, fit):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    _use_utf8()
    options = parser.parse_args(
        _with_negative_values(sys.argv[1:] if arguments is None else arguments)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
        try:
            return int(options.run(options))
        except BrokenPipeError:  # as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except UnicodeDecodeError as error:
            print(f"error: the input is not UTF-8, at byte {error.start + 1}", file=sys.stderr)
            return 2
        except (ValueError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130  # as shells report Ctrl-C


def _with_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse would take -1/100, -2% or -1e-3 for an option, but not after a space."""
    return [
        f" {word}" if re.fullmatch(r"-[\d.]+([/eE][\d.+-]+|%)", word) else word
        for word in arguments
    ]


def _use_utf8() -> None:
    """Pipes and files are UTF-8, whatever the code page. A console may not know Greek."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    if isinstance(sys.stdin, io.TextIOWrapper) and not sys.stdin.isatty():
        with suppress(io.UnsupportedOperation):  # a program that calls `main` has read from it
            sys.stdin.reconfigure(encoding="utf-8-sig", errors="strict")
