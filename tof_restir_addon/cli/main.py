"""The entry point of `tof-restir`."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ..errors import RenderCancelledError, TofError
from . import noise, presets, render, selftest, show, tal

BAD_INPUT, INTERRUPTED = 2, 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tof-restir",
        description="Simulates time-of-flight sensors in Blender scenes.",
        epilog="examples:\n  tof-restir render room.blend --sensor gate.toml --output out\n  tof-restir render --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tof-restir {version('tof-restir')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (render, show, noise, tal, presets, selftest):
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=module.__doc__,
            description=module.__doc__,
            epilog=getattr(module, "EXAMPLES", None),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may not have the letters of a name
    options = build_parser().parse_args(arguments)
    try:
        return int(options.run(options))
    except (KeyboardInterrupt, RenderCancelledError):
        print("tof-restir: interrupted", file=sys.stderr)
        return INTERRUPTED
    except TofError as error:
        print(f"tof-restir: error: {error}", file=sys.stderr)
    except MemoryError:
        print("tof-restir: error: out of memory. Lower the resolution or the number of bins", file=sys.stderr)
    return BAD_INPUT
