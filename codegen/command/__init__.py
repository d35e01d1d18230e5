"""The `semiswap` command. Exit status: 0 fine, 1 a check found a difference, 2 bad input."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from ... import __version__
from . import check, derive, generate, price


def main(arguments: Sequence[str] | None = None) -> int:
    # An abbreviation that works today would break when a later flag shares its start.
    parser = argparse.ArgumentParser(
        "semiswap", description="Swap prices under semi-Markov volatility.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"semiswap {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (derive, generate, price, check):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may not know Greek
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
        try:
            return int(options.run(options))
        except BrokenPipeError:  # as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (ValueError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
