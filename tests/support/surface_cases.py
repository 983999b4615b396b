"""A small material for each node that reads the surface or bends its normal, and for each shape of lobe."""

from functools import partial
from itertools import product

import bpy
import numpy as np
from node_charts import modes, over, patches


def _turned(build):
    """On an object that is turned and stretched."""

    def turned(n):
        n.obj.rotation_euler, n.obj.scale = (0.5, 0.3, 1.0), (1.0, 0.7, 0.9)
        return build(n)

    return turned


def _in_other_object(n):
    other = bpy.data.objects.new("Other", None)
    bpy.context.scene.collection.objects.link(other)
    other.location, other.rotation_euler, other.scale = n.obj.location, (1, 0, 0.4), (0.5, 1, 2)
    return n.centered(n("TexCoord", object=other, out="Object"))


def _object_info(n, out):
    n.obj.color, n.obj.pass_index, n.material.pass_index = (0.2, 0.5, 0.9, 0.4), 1, 2
    return n.centered(n("ObjectInfo", out=out), 1 if out == "Random" else 0.1)


def _attribute(n, data_type, domain, out):
    data = n.obj.data.attributes.new("Mark", data_type, domain).data
    member = {"FLOAT": "value", "INT": "value", "FLOAT_COLOR": "color", "BYTE_COLOR": "color"}.get(data_type, "vector")
    values = np.random.default_rng(1).uniform(0.2, 2.0, np.size(getattr(data[0], member)))
    data.foreach_set(
        member, np.outer(np.linspace(0.2, 1, len(data)), values).ravel().astype(int if data_type == "INT" else float)
    )
    return n("Math", n("Attribute", attribute_name="Mark", out=out), 0.7, operation="POWER")


def _custom_property(n):
    n.obj["tint"] = (0.2, 0.7, 0.4)
    return n("Attribute", attribute_type="OBJECT", attribute_name="tint")


def _deformed(n):
    n.obj.modifiers.new("Twist", "SIMPLE_DEFORM").angle = 2
    return n.coordinate()


def _image(n, alpha=False, options=(), **settings):
    vector = n.coordinate("Generated" if "projection" in settings else "UV")
    return n("TexImage", vector, image=patches(alpha=alpha, **dict(options)), **settings)


def _unassociated(n, **options):
    color = _image(n, alpha=True, interpolation="Closest", options=options)
    color.node.image.alpha_mode = "PREMUL" if options else "STRAIGHT"
    return n("MixRGB", 0.2, color, color.node.outputs["Alpha"])


def places():
    """For balls."""
    geometry = ("Normal", "Tangent", "True Normal", "Incoming", "Parametric")
    attributes = [
        ("FLOAT", "POINT", "Fac"),
        ("INT", "FACE", "Color"),
        ("FLOAT2", "CORNER", "Vector"),
        ("FLOAT", "EDGE", "Fac"),
    ]
    attributes += [
        ("FLOAT_VECTOR", "POINT", "Fac"),
        ("FLOAT_COLOR", "POINT", "Alpha"),
        ("BYTE_COLOR", "CORNER", "Color"),
    ]
    cases = {
        **{name: lambda n, name=name: n.centered(n.coordinate(name)) for name in ("Normal", "Object", "Reflection")},
        **{name: lambda n, name=name: n.coordinate(name) for name in ("Generated", "UV", "Window")},
        **{f"Geometry {name}": lambda n, name=name: n.centered(n("NewGeometry", out=name)) for name in geometry},
        **{
            f"Object {name}": partial(_object_info, out=name)
            for name in ("Location", "Color", "Alpha", "Object Index", "Material Index", "Random")
        },
        **{f"Attribute {' '.join(case)}": lambda n, case=case: _attribute(n, *case) for case in attributes},
        **over(lambda n, **mode: n.centered(n("Tangent", **mode)), "Tangent", "axis"),
        **over(_image, "TexImage", "projection"),
        **over(_image, "TexImage", "interpolation"),
        **over(
            lambda n, **mode: n("TexEnvironment", n.coordinate("Normal"), image=patches(), **mode),
            "TexEnvironment",
            "projection",
        ),
        **{
            f"Transform {kind} {start} {end}": lambda n, kind=kind, start=start, end=end: n.centered(
                n("VectorTransform", n.colors(), vector_type=kind, convert_from=start, convert_to=end),
                0.01 if kind == "POINT" else 0.4,
            )
            for kind in modes("VectorTransform", "vector_type")
            for start, end in (("OBJECT", "CAMERA"), ("CAMERA", "WORLD"), ("WORLD", "OBJECT"))
        },
        "Position": lambda n: n.centered(n("VectorMath", n("NewGeometry"), operation="SINE")),
        "Camera": lambda n: n.centered(n("VectorMath", n.coordinate("Camera"), operation="SINE")),
        "Distance": lambda n: n.centered(n("Math", n("CameraData", out="View Distance"), operation="SINE")),
        "Other object": _in_other_object,
        "Deformed": _deformed,
        "Custom property": _custom_property,
        "UV tangent": lambda n: n.centered(n("Tangent", direction_type="UV_MAP")),
        "Blended box": partial(_image, projection="BOX", projection_blend=0.5),
        "Image with alpha": partial(_image, alpha=True),
        "Image and its alpha": _unassociated,
        "Floats and their alpha": partial(_unassociated, float_buffer=True),
        "Data through a ramp": lambda n: n("Math", _image(n, options={"is_data": True}), 0.6, operation="GREATER_THAN"),
        "Two images": lambda n: n("MixRGB", 1, _image(n), _image(n, projection="TUBE"), blend_type="MULTIPLY"),
        "Fresnel": lambda n: n("Math", n("Fresnel", 1.8), 0.5, operation="POWER"),
        "Layer Fresnel": lambda n: n("LayerWeight", 0.7),
        "Facing": lambda n: n("LayerWeight", 0.3, out="Facing"),
    }
    return {name: _turned(build) for name, build in cases.items()}


def _bump(n, **settings):
    return n("Bump", Height=n("TexNoise", Scale=2, Detail=0), Distance=0.4, **settings)


def _behind(build):
    def behind(n):
        n.obj.data.flip_normals()
        return build(n)

    return behind


def _displaced(n, kind, **settings):
    height = n("TexNoise", Scale=2, Detail=0, out="Color")
    n.feed(n.output.inputs["Displacement"], n(kind, height, Scale=0.4, **settings))
    return n("BsdfDiffuse")


def _normal_map(n, space, strength=0.8):
    color = n("MixRGB", 0.5, (0.5, 0.5, 1), _image(n, options={"is_data": True}))
    return n("BsdfDiffuse", Normal=n("NormalMap", strength, color, space=space))


def normals():
    """For planes."""
    cases = {
        "Bump": lambda n: n("BsdfDiffuse", Normal=_bump(n)),
        "Bump in space": lambda n: n(
            "BsdfDiffuse", Normal=n("Bump", Height=n("TexWave", n("NewGeometry"), 0.3), Distance=0.1)
        ),
        "Weak dent": lambda n: n("BsdfDiffuse", Normal=_bump(n, Strength=0.5, invert=True)),
        "Bump on bump": lambda n: n(
            "BsdfDiffuse", Normal=_bump(n, Normal=n("Bump", Height=n.slope(0.4, 0), Distance=1))
        ),
        "Glossy bump": lambda n: n("BsdfPrincipled", Metallic=0.7, Roughness=0.6, Normal=_bump(n)),
        "Image bump": lambda n: n(
            "BsdfDiffuse", Normal=n("Bump", Height=_image(n, interpolation="Cubic"), Distance=0.3)
        ),
        "Bumped Facing": lambda n: n("LayerWeight", 0.8, _bump(n), out="Facing"),
        "Displacement": partial(_displaced, kind="Displacement"),
        "Vector displacement": partial(_displaced, kind="VectorDisplacement"),
        "Tangent map": partial(_normal_map, space="TANGENT"),
        "Varying map": lambda n: _normal_map(n, "TANGENT", n.slope(2, 0)),
        "Backfacing": lambda n: n.centered(n("NewGeometry", out="Backfacing")),
    }
    cases |= {
        f"{name} from behind": _behind(cases[name])
        for name in ("Bump", "Bump in space", "Image bump", "Backfacing", "Displacement", "Varying map")
    }
    cases |= {f"{space} map": partial(_normal_map, space=space) for space in ("OBJECT", "WORLD")}
    return {name: _turned(build) for name, build in cases.items()}


def shaders():
    """For balls."""
    brushed, clay = {"Roughness": 0.55, "Anisotropy": 0.5}, {"Base_Color": 0.4, "Roughness": 0.6}
    return {
        **{
            f"{kind} {amount}": lambda n, kind=kind, amount=amount: n(
                "BsdfGlossy", Roughness=0.55, Anisotropy=amount, Rotation=0.1, distribution=kind
            )
            for kind, amount in product(("GGX", "MULTI_GGX", "BECKMANN"), (0, 0.5, -0.75))
        },
        "Own tangent": lambda n: n("BsdfGlossy", **brushed, Tangent=n("Tangent", axis="X")),
        "Brushed metal": lambda n: n("BsdfPrincipled", **clay, Metallic=1, Anisotropic=0.9, Anisotropic_Rotation=0.2),
        "Brushed plastic": lambda n: n("BsdfPrincipled", 0.02, Roughness=0.5, Anisotropic=n.slope(1, 0)),
        "Beckmann glass": lambda n: n("BsdfGlass", Roughness=0.6, distribution="BECKMANN"),
        "Rough diffuse": lambda n: n("BsdfDiffuse", 0.8, 1.0),
        "Rough base": lambda n: n("BsdfPrincipled", **clay, Diffuse_Roughness=0.6),
        "Coat": lambda n: n("BsdfPrincipled", **clay, Coat_Weight=1, Coat_Roughness=0.4),
        "Part of a coat": lambda n: n(
            "BsdfPrincipled", **clay, Metallic=1, Coat_Weight=0.5, Coat_Roughness=0.5, Coat_IOR=2
        ),
        "Mixed by Fresnel": lambda n: n("MixShader", n("Fresnel", 2), n("BsdfDiffuse", 0.2), n("BsdfGlossy")),
        "Holes": lambda n: n("BsdfPrincipled", **clay, Alpha=n("TexChecker", Scale=2, out="Fac")),
        **(
            {"Metallic": lambda n: n("BsdfMetallic", **brushed, Edge_Tint=1, distribution="BECKMANN")}
            if bpy.app.version >= (4, 3)
            else {}
        ),
    }
