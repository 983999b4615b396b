"""Names and matrices of what is placed in a scene, and the links of a rig whose product is such a matrix."""

from collections.abc import Hashable
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array


def instance_key(instance: Any) -> Hashable:
    """What names an item of `object_instances` at any time."""
    name: str = instance.object.name_full
    return (name, instance.parent.name_full, instance.persistent_id[:]) if instance.is_instance else name


def as_rows(matrices: list[Any]) -> Array:
    """Copies of Blender's matrices as an array of shape (n, 3, 4)."""
    values = chain.from_iterable([matrix[0][:] + matrix[1][:] + matrix[2][:] for matrix in matrices])
    return np.fromiter(values, np.float64, 12 * len(matrices)).reshape(-1, 3, 4)


class Link(NamedTuple):
    """One of an original object's matrices."""

    original: Any
    matrix: str

    def read(self, depsgraph: Any) -> Any:
        return getattr(self.original.evaluated_get(depsgraph), self.matrix)


def _product(matrices: Array, last_row: float = 1.0) -> Array:
    """`last_row` ends the square form of the first matrix. It is 0 for a derivative."""
    ends = (last_row, *[1.0] * (len(matrices) - 1))
    return reduce(np.matmul, (np.vstack([item, (0, 0, 0, end)]) for item, end in zip(matrices, ends, strict=True)))


def links_of(obj: Any, depsgraph: Any) -> list[Link]:
    """The factors of an evaluated object's world matrix, from the root of its parents.

    Blender multiplies them in float32, which far from the origin loses a child's own motion.
    """
    links, root = list[Link](), obj
    while root.parent and root.parent_type == "OBJECT" and not (root.constraints or root.rigid_body):
        if root.parent.type == "CURVE":  # its children may follow its path
            break
        links[:0] = Link(root.original, "matrix_parent_inverse"), Link(root.original, "matrix_basis")
        root = root.parent
    links.insert(0, Link(root.original, "matrix_world"))
    product, world = _product(as_rows([link.read(depsgraph) for link in links]))[:3], as_rows([obj.matrix_world])[0]
    is_same = np.allclose(product, world, rtol=0, atol=1e-5 * np.abs(world).max(axis=0))
    return links if is_same else [Link(obj.original, "matrix_world")]


def rate_of_product(matrices: Array, rates: Array) -> Array:
    """The product rule, in float64."""
    total = np.zeros((3, 4))
    for index in np.flatnonzero(rates.any(axis=(1, 2))):
        term = _product(np.concatenate([rates[index : index + 1], matrices[index + 1 :]]), 0.0)
        total += (_product(matrices[:index]) @ term if index else term)[:3]
    return total
