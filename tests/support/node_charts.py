"""Charts of materials, one to a tile, that a single render compares with Cycles."""

import math
from functools import partial
from itertools import product

import bpy
import numpy as np
from blender_scenes import Heard, add_camera, add_light, cycles, f12, link, new_material

TILE_PX, BLOCK_PX = 12, 4


def modes(kind, setting):
    return getattr(bpy.types, f"ShaderNode{kind}").bl_rna.properties[setting].enum_items.keys()


def over(build, kind, *settings):
    """`build` gets each combination of the settings as keywords."""
    return {
        f"{kind} {' '.join(choice)}": partial(build, **dict(zip(settings, choice, strict=True)))
        for choice in product(*(modes(kind, setting) for setting in settings))
    }


def picture(values, name="Picture", **options):
    """Of RGBA rows, bottom first."""
    values = np.asarray(values, np.float32)
    image = bpy.data.images.new(name, values.shape[1], values.shape[0], alpha=True, **options)
    image.pixels.foreach_set(values.ravel())
    image.pack()
    return image


def patches(seed=0, alpha=False, size=(3, 4), **options):
    values = np.random.default_rng(seed).uniform(0.2, 1, (*size, 4))
    values[..., 3] = values[..., 3] if alpha else 1
    return picture(values, **options)


class Tree:
    """Builds the material of one object. A node as an input stands for its first output."""

    def __init__(self, obj, name="Paint"):
        self.obj, (self._new, _) = obj, new_material(obj, name)
        self.material = obj.data.materials[-1]
        self.output = self.material.node_tree.get_output_node("CYCLES")

    def __call__(self, kind, *ordered, out=None, **settings):
        """Inputs go in the order of those that are switched on, or by a name with a capital. Returns an output."""
        node = self._new(kind)
        for name, value in settings.items():
            if name[0].islower():
                setattr(node, name, value)
        inputs = [socket for socket in node.inputs if socket.enabled]
        named = {name.replace("_", " "): value for name, value in settings.items() if name[0].isupper()}
        pairs = [(next(s for s in inputs if name in (s.name, s.identifier)), value) for name, value in named.items()]
        for socket, value in [*zip(inputs, ordered, strict=False), *pairs]:
            self.feed(socket, value)
        return next(s for s in node.outputs if s.enabled and out in (None, s.name, s.identifier))

    def feed(self, socket, value):
        if isinstance(value, bpy.types.NodeSocket):
            socket.id_data.links.new(value, socket)
        elif socket.type == "RGBA":
            socket.default_value = (*np.broadcast_to(value, 3), 1)
        else:
            socket.default_value = np.broadcast_to(value, 3) if socket.type == "VECTOR" else value

    def finish(self, result):
        """Anything but a shader becomes the albedo, to which a vector's three parts count about alike."""
        if result.type != "SHADER":
            result = self("BsdfDiffuse", self("VectorMath", result, (0.28, 0.33, 0.39), operation="DOT_PRODUCT"))
        self.feed(self.output.inputs["Surface"], result)

    def coordinate(self, name="Generated"):
        return self("TexCoord", out=name)

    def centered(self, value, scale=0.4):
        """Brings what may be negative into the range of an albedo."""
        return self("VectorMath", value, scale, 0.5, operation="MULTIPLY_ADD")

    def slope(self, x, y, offset=0.0):
        """A number that changes across the tile."""
        return self("Math", self("VectorMath", self.coordinate(), (x, y, 0), operation="DOT_PRODUCT"), offset)

    def colors(self, turn=0):
        """All hues, across the tile."""
        parts = [self.slope(0.8, 0.1, 0.05), self.slope(-0.1, 0.7, 0.2), self.slope(-0.4, -0.4, 0.9)]
        return self("CombineXYZ", *parts[turn:], *parts[:turn])


def _shape(kind):
    if kind == "ball":
        bpy.ops.mesh.primitive_uv_sphere_add(radius=0.5, segments=48, ring_count=24)
        bpy.ops.object.shade_smooth()
    else:
        bpy.ops.mesh.primitive_plane_add(size=1)
    mesh = bpy.context.object.data
    bpy.data.objects.remove(bpy.context.object)
    return mesh


def build_chart(scene, cases, shape="plane", is_perspective=False):
    """`cases` has functions of a Tree by name. They are lit from one side, and only directly."""
    side, mesh = math.ceil(math.sqrt(len(cases))), _shape(shape)
    for index, (name, build) in enumerate(cases.items()):
        place = (index % side - (side - 1) / 2, (side - 1) / 2 - index // side, 0)
        tree = Tree(link(name, mesh.copy(), place), name)
        tree.finish(build(tree))
    camera = add_camera((0, 0, 4 * side)).data
    camera.type, camera.ortho_scale, camera.lens = "PERSP" if is_perspective else "ORTHO", side, 4 * camera.sensor_width
    add_light(location=(30, 16, 60), energy=2e5)
    scene.render.resolution_x = scene.render.resolution_y = side * TILE_PX
    scene.tof_restir.max_bounces, scene.tof_restir.steady_share, scene.tof_restir.caustics = 1, 1.0, False


def chart_errors(scene, names, samples=64):
    """For each tile, the sum of its blocks' differences from Cycles over their sum. With the warnings."""
    scene.tof_restir.samples = samples
    with Heard() as warnings:
        ours = f12(scene.frame_current)["Steady"]
    side, blocks = len(ours) // TILE_PX, TILE_PX // BLOCK_PX
    ours, theirs = (
        image.reshape(side, blocks, BLOCK_PX, side, blocks, BLOCK_PX)
        .mean(axis=(2, 5))
        .swapaxes(1, 2)
        .reshape(side**2, -1)
        for image in (ours, cycles(samples))
    )
    errors = np.abs(ours - theirs).sum(axis=1) / np.maximum(theirs.sum(axis=1), 1e-9)
    assert (theirs.sum(axis=1) > 0)[: len(names)].all()
    return dict(zip(names, errors.tolist(), strict=False)), list(warnings)


def assert_chart_equals_cycles(scene, cases, samples=64, **options):
    build_chart(scene, cases, **options)
    errors, warnings = chart_errors(scene, list(cases), samples)
    print(f"{len(errors)} tiles, of which the worst differs by {max(errors.values()):.2%}")
    wrong = {name: f"{error:.1%}" for name, error in errors.items() if not error < 0.02}
    assert not wrong and not warnings, f"{wrong} {warnings}"
