"""Blender's hashes for constants. `materials/nodes/hashes.h` has them for what varies."""

import struct

from ....scene.terms import Number, Term, apply

_WORD = 0xFFFFFFFF


def jenkins_hash(*words: int) -> float:
    """Bob Jenkins' lookup3 of up to three words, from 0 to 1."""
    start = 0xDEADBEEF + 4 * len(words) + 13
    other, last, word = ((start + given) & _WORD for given in (*words, 0, 0)[:3])
    for bits in (14, 11, 25, 16, 4, 14, 24):
        other, last, word = last, ((word ^ last) - (last << bits | last >> 32 - bits)) & _WORD, other
    return last / _WORD


def name_hash(name: str) -> int:
    """Over its bytes, which count as signed."""
    total = 0
    for (byte,) in struct.iter_unpack("b", name.encode()):
        total = (37 * total + byte) & _WORD
    return total


def white_noise(*coordinates: Number) -> Number:
    """From the bits of up to four numbers."""
    if len(coordinates) == 4 or any(isinstance(part, Term) for part in coordinates):
        return apply("hash", *coordinates, detail=(len(coordinates),), within=(0.0, 1.0))
    return jenkins_hash(
        *(word for (word,) in struct.iter_unpack("I", struct.pack(f"{len(coordinates)}f", *coordinates)))
    )
