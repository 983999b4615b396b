"""A small material for each mode of each node. The modes are Blender's own lists, so a new one is tried too."""

from functools import partial
from itertools import product

import bpy
from node_charts import modes, over
from surface_cases import normals, places, shaders


def _math(n, operation):
    value = n("Math", n.slope(2.4, 0.3, -1.1), n.slope(-0.2, 1.1, 0.45), 0.4, operation=operation)
    scale = {"DEGREES": 0.005, "RADIANS": 15, "TANGENT": 0.05}.get(operation, 0.3)
    return n("Math", value, scale, 0.5, operation="MULTIPLY_ADD", use_clamp=True)


def _vector_math(n, operation):
    first = n("VectorMath", n.colors(), 2.2, -0.9, operation="MULTIPLY_ADD")
    is_refract = operation in ("REFRACT", "SCALE")
    inputs = [first, 0.8] if operation == "SCALE" else [first, n.colors(1), 0.8 if is_refract else (-0.4, 0.3, 0.1)]
    return n.centered(n("VectorMath", *inputs, operation=operation), 0.3)


def _map_range(n, interpolation_type, data_type):
    given = n.slope(1.2, 0.3, -0.2) if data_type == "FLOAT" else n.colors()
    return n("MapRange", given, 0.9, 0.1, 0.1, 0.9, 3, data_type=data_type, interpolation_type=interpolation_type)


def _bent(n, kind, extend):
    result = n(kind, 0.9, n.slope(1.4, 0.2, -0.3) if kind == "FloatCurve" else n.colors())
    mapping = result.node.mapping
    mapping.extend = extend
    for index, curve in enumerate(mapping.curves):
        curve.points[0].location, curve.points[1].location = (0.2, 0.3), (0.8, 0.9 - 0.1 * index)
        curve.points.new(0.4, 0.7 - 0.1 * index)
    mapping.update()
    return result


def _ramp(n, interpolation, out="Color"):
    result = n("ValToRGB", n.slope(1.2, 0.2, -0.2), out=out)
    ramp = result.node.color_ramp
    ramp.interpolation, ramp.elements.new(0.4).color = interpolation, (0.9, 0.3, 0.6, 0.2)
    return result


def _rotate(n, rotation_type, invert):
    turn = {"Rotation": (0.4, 0.9, -1.3)} if rotation_type == "EULER_XYZ" else {"Angle": n.slope(1, 1)}
    axis = {"Axis": (1, 2, -1)} if rotation_type == "AXIS_ANGLE" else {}
    return n("VectorRotate", n.colors(), (0.4, 0.5, 0.6), rotation_type=rotation_type, invert=invert, **turn, **axis)


def _grey_in_a_group(n, color):
    group = bpy.data.node_groups.new("Pass", "ShaderNodeTree")
    group.interface.new_socket("In", in_out="INPUT", socket_type="NodeSocketFloat")
    group.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketColor")
    group.links.new(group.nodes.new("NodeGroupInput").outputs[0], group.nodes.new("NodeGroupOutput").inputs[0])
    return n("Group", color, node_tree=group)


def _constant(n):
    color = n("RGB")
    color.default_value = (0.1, 0.9, 0.2, 1)
    return color


def converters():
    return {
        **over(_math, "Math", "operation"),
        **over(_vector_math, "VectorMath", "operation"),
        **over(lambda n, **mode: n("Mix", 0.7, n.colors(), n.colors(1), data_type="RGBA", **mode), "Mix", "blend_type"),
        **over(_map_range, "MapRange", "interpolation_type", "data_type"),
        **over(lambda n, **mode: n("Clamp", n.slope(1, 0), 0.7, 0.3, **mode), "Clamp", "clamp_type"),
        **over(
            lambda n, **mode: n("CombineColor", n.slope(1.2, 0), n.slope(0, 1), 0.6, **mode), "CombineColor", "mode"
        ),
        **over(partial(_rotate, invert=False), "VectorRotate", "rotation_type"),
        **over(
            lambda n, **mode: n.centered(n("Mapping", n.colors(), Rotation=(0.3, 0.7, 1), Scale=(1, 0.8, 1.5), **mode)),
            "Mapping",
            "vector_type",
        ),
        **{
            f"Separate {mode} {part}": lambda n, mode=mode, part=part: n(
                "SeparateColor", n.colors(), mode=mode, out=part
            )
            for mode, part in product(modes("SeparateColor", "mode"), ("Red", "Green", "Blue"))
        },
        **{
            f"{kind} {extend}": partial(_bent, kind=kind, extend=extend)
            for kind, extend in product(("RGBCurve", "VectorCurve", "FloatCurve"), ("HORIZONTAL", "EXTRAPOLATED"))
        },
        **{f"Ramp {kind}": partial(_ramp, interpolation=kind) for kind in ("LINEAR", "CONSTANT", "B_SPLINE")},
        "Ramp alpha": partial(_ramp, interpolation="EASE", out="Alpha"),
        "Rotate back": partial(_rotate, rotation_type="EULER_XYZ", invert=True),
        "Mix numbers": lambda n: n("Mix", n.slope(1.6, 0, -0.3), 0.3, n.slope(0, 1), clamp_factor=False),
        "Mix vectors": lambda n: n("Mix", n.colors(), 0.1, n.colors(1), data_type="VECTOR", factor_mode="NON_UNIFORM"),
        "MixRGB": lambda n: n("MixRGB", n.slope(1, 0), n.colors(), n.colors(2), blend_type="ADD", use_clamp=True),
        "Hue": lambda n: n("HueSaturation", 0.7, 1.3, 0.8, 0.9, n.colors()),
        "Hue of a constant": lambda n: n("HueSaturation", 0.2, 0.7, 0.8, 1, (0.9, 0.2, 0.4)),
        "Contrast": lambda n: n("BrightContrast", n.colors(), 0.1, 0.8),
        "Invert": lambda n: n("Invert", 0.8, n.colors()),
        "Grey": lambda n: n("RGBToBW", n.colors()),
        "Grey in a group": lambda n: _grey_in_a_group(n, n("Gamma", n.colors(), 1.5)),
        "Constant in a group": lambda n: _grey_in_a_group(n, _constant(n)),
        "Result in a group": lambda n: _grey_in_a_group(n, n("Gamma", (0.1, 0.9, 0.2), 1.5)),
        "Normal": lambda n: n("Normal", n.colors(), out="Dot"),
        "Separate XYZ": lambda n: n("SeparateXYZ", n.colors(), out="Y"),
        "Blackbody": lambda n: n("MixRGB", 0.5, 0, n("Blackbody", n.slope(6000, 3000, 1800))),
    }


def _noise(n, noise_type, noise_dimensions):
    w = {"W": n.slope(0.7, 0.4, -0.6)} if noise_dimensions in ("1D", "4D") else {}
    extra = {"Offset": 0.6} if noise_type not in ("FBM", "MULTIFRACTAL") else {}
    settings = {"noise_type": noise_type, "noise_dimensions": noise_dimensions, "out": "Color"}
    noise = n("TexNoise", Scale=2.5, Detail=2.4, Roughness=0.7, Distortion=0.6, **settings, **w, **extra)
    return n("BrightContrast", noise, 0, 3) if noise_type == "FBM" else noise


def _voronoi(n, out, voronoi_dimensions="3D", **settings):
    w = {"W": n.slope(1, 0.4, -0.6)} if voronoi_dimensions in ("1D", "4D") else {}
    result = n("TexVoronoi", Scale=2.3, Randomness=0.9, voronoi_dimensions=voronoi_dimensions, out=out, **settings, **w)
    return n.centered(result) if out == "W" else result


def _voronois():
    outputs = {"F1": "Color", "F2": "Distance", "SMOOTH_F1": "Color", "N_SPHERE_RADIUS": "Radius"}
    fractal = {"Detail": 1.5, "Roughness": 0.6, "normalize": True}
    return {
        **over(
            lambda n, **mode: _voronoi(n, outputs.get(mode["feature"], "Distance"), **mode),
            "TexVoronoi",
            "feature",
            "voronoi_dimensions",
        ),
        **over(partial(_voronoi, out="Distance", **fractal), "TexVoronoi", "distance"),
        **{f"Voronoi fractal {out}": partial(_voronoi, out=out, **fractal) for out in ("Color", "Position")},
        "Voronoi fractal edge": partial(_voronoi, out="Distance", feature="DISTANCE_TO_EDGE", **fractal),
        "Voronoi smooth distance": partial(_voronoi, out="Distance", feature="SMOOTH_F1"),
        "Voronoi flat position": partial(_voronoi, out="Position", feature="SMOOTH_F1", voronoi_dimensions="2D"),
        **{f"Voronoi W {count}": partial(_voronoi, out="W", voronoi_dimensions=count) for count in ("1D", "4D")},
    }


def _white_noise(n, noise_dimensions):
    cell = n("VectorMath", n("VectorMath", n.colors(), 3, operation="SCALE"), operation="FLOOR")
    inputs = [cell, 2.5] if noise_dimensions != "1D" else [n("SeparateXYZ", cell)]
    return n("TexWhiteNoise", *inputs, noise_dimensions=noise_dimensions, out="Color")


def _own_mapping(n):
    result = n("TexChecker", Scale=2)
    own = result.node.texture_mapping
    own.translation, own.rotation, own.scale, own.mapping_x, own.mapping_y = (
        (0.2, 0, 0),
        (0, 0, 0.5),
        (1, 1.5, 1),
        "Y",
        "X",
    )
    return result


def patterns():
    wave = {"Scale": 0.4, "Distortion": 3, "Detail": 1.5, "Detail_Scale": 3, "Phase_Offset": 1}
    bricks = {"Color1": (0.9, 0.8, 1), "Color2": 0.1, "Mortar": 0.5, "Scale": 1.2, "Mortar_Size": 0.05}
    return {
        **over(_noise, "TexNoise", "noise_type", "noise_dimensions"),
        "Noise": lambda n: n("BrightContrast", n("TexNoise"), 0, 3),
        "Noise of varying detail": lambda n: n.centered(n("TexNoise", Detail=n.slope(3, 0), normalize=False), 1),
        **_voronois(),
        **over(_white_noise, "TexWhiteNoise", "noise_dimensions"),
        **over(lambda n, **mode: n("TexWave", n.colors(), **wave, **mode), "TexWave", "bands_direction"),
        **over(lambda n, **mode: n("TexWave", n.colors(), Scale=0.6, **mode), "TexWave", "wave_profile"),
        **{
            f"Rings {axis}": lambda n, axis=axis: n(
                "TexWave", n.colors(), **wave, wave_type="RINGS", rings_direction=axis
            )
            for axis in modes("TexWave", "rings_direction")
        },
        **over(
            lambda n, **mode: n("TexGradient", n("VectorMath", n.colors(), -0.3), **mode),
            "TexGradient",
            "gradient_type",
        ),
        **{
            f"Magic {depth}": lambda n, depth=depth: n("TexMagic", Scale=1, Distortion=1.2, turbulence_depth=depth)
            for depth in (0, 2, 6, 10)
        },
        "Checker": lambda n: n("TexChecker", n.coordinate("Object"), Scale=2.6),
        "Checker's own mapping": _own_mapping,
        "Brick": lambda n: n("TexBrick", n.coordinate("Object"), **bricks),
        "Squashed brick": lambda n: n(
            "TexBrick", **bricks, Mortar_Smooth=0.8, Bias=0.2, squash=0.6, squash_frequency=3, offset=0.3
        ),
    }


CHARTS = {
    "converters": (converters, {}),
    "patterns": (patterns, {}),
    "places": (places, {"shape": "ball", "is_perspective": True}),
    "normals": (normals, {"is_perspective": True}),
    "shaders": (shaders, {"shape": "ball", "samples": 256}),
}
