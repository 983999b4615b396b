"""Which rays meet which surfaces, and which lights shine on them. These are an artist's rules, and no physics."""

from enum import IntFlag


class Rays(IntFlag):
    """As the kernels' RayKind. Each bit from FIRST_LINK on stands for the lights that are linked in one way."""

    CAMERA = 1
    DIFFUSE = 2
    GLOSSY = 4
    TRANSMISSION = 8
    VOLUME = 16
    SHADOW = 32
    FIRST_LINK = 256


MOST_LINKS = 24
