"""The command line that the two applications share."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol, TypeVar

from tof_restir import InputError, Settings


class Timed(Protocol):
    @property
    def seconds(self) -> float: ...


Size = TypeVar("Size", bound=Timed)


def read_options(description: str, sizes: Mapping[str, Size], max_bounces: int) -> tuple[Path, Size, Settings]:
    """The folder, which now exists, the size, and settings with a frame's budget."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="for the figure, and its numbers as JSON")
    parser.add_argument("--size", choices=sizes, default="default", help="the paper's size is meant for a GPU")
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--seconds", type=float, help="for each frame, in place of the size's")
    budget.add_argument("--samples", type=int, help="paths per pixel in place of a time, for a repeatable result")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    size = sizes[options.size]
    seconds = 0.0 if options.samples is not None else size.seconds if options.seconds is None else options.seconds
    try:
        settings = Settings(
            samples=options.samples or 0, time_limit_s=seconds, seed=options.seed, max_bounces=max_bounces
        )
        options.folder.mkdir(parents=True, exist_ok=True)
    except (InputError, OSError) as error:
        parser.error(str(error))
    return options.folder, size, settings
