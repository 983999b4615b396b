"""The entry point of `tof-restir`."""

import argparse
import errno
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ..errors import RenderCancelledError, TofError
from . import calibrate, export, noise, presets, render, selftest, show, tal

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tof-restir",
        description="Simulates time-of-flight sensors in Blender scenes.",
        epilog="examples:\n  tof-restir render room.blend --sensor gate.toml --output out\n  tof-restir render --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tof-restir {version('tof-restir')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (render, show, export, noise, calibrate, tal, presets, selftest):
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
        status = int(options.run(options))
        sys.stdout.flush()
        return status
    except OSError as error:
        # Windows calls a closed pipe an invalid argument.
        is_closed_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if not (isinstance(error, BrokenPipeError) or is_closed_on_windows):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it ends
        return PIPE_CLOSED
    except (KeyboardInterrupt, RenderCancelledError):
        print("tof-restir: interrupted", file=sys.stderr)
        return INTERRUPTED
    except TofError as error:
        print(f"tof-restir: error: {error}", file=sys.stderr)
    except MemoryError:
        print("tof-restir: error: out of memory. Lower the resolution or the number of bins", file=sys.stderr)
    return BAD_INPUT
