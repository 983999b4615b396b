"""Every part of Blender's shader nodes and materials, and what becomes of it.

What is not listed here is named in a warning when a material has it. A test holds these lists to Blender's own.
"""

from typing import Any


def _names(listed: str) -> frozenset[str]:
    return frozenset(listed.split(", "))


_BSDF = "Color, Roughness, Normal, Weight, BSDF"
_TEXTURE = "Vector, Color, Fac, texture_mapping, color_mapping"
_FRACTAL = f"{_TEXTURE}, W, Scale, Detail, Roughness, Lacunarity, normalize"
_IMAGE = f"{_TEXTURE}, image, image_user, projection, interpolation"
_VOLUME = "Color, Density, Anisotropy, Weight, Volume"
_PHASE = "IOR, Backscatter, Alpha, Diameter, phase"
#: For each type of node: the identifiers of its sockets and settings that are rendered, that get a warning from the
#: node's own function, or that Cycles does not read either.
_PARTS = {
    "ADD_SHADER": "Shader, Shader_001",
    "MIX_SHADER": "Fac, Shader, Shader_001",
    "BSDF_TRANSPARENT": "Color, Weight, BSDF",
    "BSDF_DIFFUSE": _BSDF,
    "BSDF_GLOSSY": f"{_BSDF}, Anisotropy, Rotation, Tangent, distribution",
    "BSDF_GLASS": f"{_BSDF}, IOR, Thin Film IOR, distribution",
    "BSDF_METALLIC": f"{_BSDF}, Base Color, IOR, Extinction, Anisotropy, Rotation, Tangent, Thin Film IOR, "
    "distribution, fresnel_type",
    "BSDF_PRINCIPLED": f"{_BSDF}, Base Color, Metallic, IOR, Alpha, Diffuse Roughness, Specular IOR Level, "
    "Anisotropic, Anisotropic Rotation, Tangent, Transmission Weight, Coat Weight, Coat Roughness, Coat IOR, "
    "Coat Normal, distribution, "
    # These matter only together with one of the ignored inputs.
    "Subsurface Radius, Subsurface Scale, Subsurface IOR, Subsurface Anisotropy, subsurface_method, Sheen Roughness, "
    "Sheen Tint, Emission Strength, Thin Film IOR",
    "VOLUME_ABSORPTION": _VOLUME,
    "VOLUME_SCATTER": f"{_VOLUME}, {_PHASE}",
    "VOLUME_COEFFICIENTS": f"{_VOLUME}, {_PHASE}, Absorption Coefficients, Scatter Coefficients, Emission Coefficients",
    "PRINCIPLED_VOLUME": f"{_VOLUME}, Absorption Color, Emission Strength, Emission Color, Blackbody Intensity, "
    "Blackbody Tint, Temperature, Color Attribute, Density Attribute, Temperature Attribute",
    "OUTPUT_MATERIAL": "Surface, Volume, Displacement, Thickness, is_active_output, target",
    "LIGHT_PATH": "Is Camera Ray, Is Shadow Ray, Is Diffuse Ray, Is Glossy Ray, Is Singular Ray, Is Reflection Ray, "
    "Is Transmission Ray, Is Volume Scatter Ray, Ray Length, Ray Depth, Diffuse Depth, Glossy Depth, "
    "Transparent Depth, Transmission Depth, Portal Depth",
    "VALUE": "Value",
    "RGB": "Color",
    "INPUT_INT": "Integer, integer",
    "INPUT_BOOL": "Boolean, boolean",
    "INPUT_VECTOR": "Vector, vector, vector_dimensions",
    "MATH": "Value, Value_001, Value_002, operation, use_clamp",
    "CLAMP": "Value, Min, Max, Result, clamp_type",
    "MAP_RANGE": "Value, From Min, From Max, To Min, To Max, Steps, Vector, From_Min_FLOAT3, From_Max_FLOAT3, "
    "To_Min_FLOAT3, To_Max_FLOAT3, Steps_FLOAT3, Result, clamp, interpolation_type, data_type",
    "RGBTOBW": "Color, Val",
    "LIGHT_FALLOFF": "Strength, Smooth, Quadratic, Linear, Constant",
    "VECT_MATH": "Vector, Vector_001, Vector_002, Scale, Value, operation",
    "MAPPING": "Vector, Location, Rotation, Scale, vector_type",
    "VECTOR_ROTATE": "Vector, Center, Axis, Angle, Rotation, rotation_type, invert",
    "VECT_TRANSFORM": "Vector, vector_type, convert_from, convert_to",
    "NORMAL": "Normal, Dot",
    "SEPXYZ": "Vector, X, Y, Z",
    "COMBXYZ": "Vector, X, Y, Z",
    "MIX": "Factor_Float, Factor_Vector, A_Float, B_Float, Result_Float, A_Vector, B_Vector, Result_Vector, A_Color, "
    "B_Color, Result_Color, A_Rotation, B_Rotation, Result_Rotation, data_type, factor_mode, blend_type, "
    "clamp_factor, clamp_result",
    "MIX_RGB": "Fac, Color1, Color2, Color, blend_type, use_alpha, use_clamp",
    "HUE_SAT": "Hue, Saturation, Value, Fac, Color",
    "BRIGHTCONTRAST": "Color, Bright, Contrast",
    "GAMMA": "Color, Gamma",
    "INVERT": "Fac, Color",
    "SEPARATE_COLOR": "Color, Red, Green, Blue, mode",
    "COMBINE_COLOR": "Color, Red, Green, Blue, mode",
    "SEPRGB": "Image, R, G, B",
    "COMBRGB": "Image, R, G, B",
    "SEPHSV": "Color, H, S, V",
    "COMBHSV": "Color, H, S, V",
    "VALTORGB": "Fac, Color, Alpha, color_ramp",
    "CURVE_RGB": "Fac, Color, mapping",
    "CURVE_VEC": "Fac, Vector, mapping",
    "CURVE_FLOAT": "Factor, Value, mapping",
    "BLACKBODY": "Temperature, Color",
    "TEX_NOISE": f"{_FRACTAL}, Offset, Gain, Distortion, noise_dimensions, noise_type",
    "TEX_WHITE_NOISE": "Vector, W, Value, Color, noise_dimensions",
    "TEX_VORONOI": f"{_FRACTAL}, Smoothness, Exponent, Randomness, Distance, Position, Radius, voronoi_dimensions, "
    "distance, feature",
    "TEX_CHECKER": f"{_TEXTURE}, Color1, Color2, Scale",
    "TEX_BRICK": f"{_TEXTURE}, Color1, Color2, Mortar, Scale, Mortar Size, Mortar Smooth, Bias, Brick Width, "
    "Row Height, offset_frequency, squash_frequency, offset, squash",
    "TEX_WAVE": f"{_TEXTURE}, Scale, Distortion, Detail, Detail Scale, Detail Roughness, Phase Offset, wave_type, "
    "bands_direction, rings_direction, wave_profile",
    "TEX_GRADIENT": f"{_TEXTURE}, gradient_type",
    "TEX_MAGIC": f"{_TEXTURE}, Scale, Distortion, turbulence_depth",
    "TEX_IMAGE": f"{_IMAGE}, Alpha, projection_blend, extension",
    "TEX_ENVIRONMENT": _IMAGE,
    "NEW_GEOMETRY": "Position, Normal, Tangent, True Normal, Incoming, Parametric, Backfacing, Pointiness, "
    "Random Per Island",
    "TEX_COORD": "Generated, Normal, UV, Object, Camera, Window, Reflection, object, from_instancer",
    "UVMAP": "UV, uv_map, from_instancer",
    "TANGENT": "Tangent, direction_type, axis, uv_map",
    "VERTEX_COLOR": "Color, Alpha, layer_name",
    "ATTRIBUTE": "Color, Vector, Fac, Alpha, attribute_type, attribute_name",
    "OBJECT_INFO": "Location, Color, Alpha, Object Index, Material Index, Random",
    "CAMERA": "View Vector, View Z Depth, View Distance",
    "FRESNEL": "IOR, Normal, Fac",
    "LAYER_WEIGHT": "Blend, Normal, Fresnel, Facing",
    "BUMP": "Strength, Distance, Filter Width, Height, Normal, invert",
    "NORMAL_MAP": "Strength, Color, Normal, space, uv_map, convention, base",
    "DISPLACEMENT": "Height, Midlevel, Scale, Normal, Displacement, space",
    "VECTOR_DISPLACEMENT": "Vector, Midlevel, Scale, Displacement, space",
}
UNDERSTOOD = {kind: _names(parts) for kind, parts in _PARTS.items()}

#: Inputs that get a warning unless they have this value, or unless the other input that is named here is 0.
_IGNORED: dict[str, dict[str, tuple[float, str]]] = {
    "BSDF_GLASS": {"Thin Film Thickness": (0.0, "")},
    "BSDF_METALLIC": {"Edge Tint": (1.0, ""), "Thin Film Thickness": (0.0, "")},
    "BSDF_PRINCIPLED": {
        "Subsurface Weight": (0.0, ""),
        "Sheen Weight": (0.0, ""),
        "Specular Tint": (1.0, ""),
        "Coat Tint": (1.0, "Coat Weight"),
        "Emission Color": (0.0, "Emission Strength"),
        "Thin Film Thickness": (0.0, ""),
        "Thin Wall": (0.0, ""),
    },
}
#: Nodes that get a stand-in and a warning, whatever their settings are.
UNSUPPORTED = _names(
    "AMBIENT_OCCLUSION, BACKGROUND, BEVEL, BSDF_HAIR, BSDF_HAIR_PRINCIPLED, BSDF_RAY_PORTAL, BSDF_REFRACTION, "
    "BSDF_SHEEN, BSDF_TOON, BSDF_TRANSLUCENT, EEVEE_SPECULAR, EMISSION, HAIR_INFO, HOLDOUT, INPUT_SCENE_TIME, "
    "MATERIAL_RAYCAST, MENU_SWITCH, PARTICLE_INFO, POINT_INFO, REPEAT_INPUT, REPEAT_OUTPUT, SCRIPT, SHADERTORGB, "
    "SQUEEZE, SUBSURFACE_SCATTERING, TEX_GABOR, TEX_IES, TEX_POINTDENSITY, TEX_SKY, UVALONGSTROKE, VOLUME_INFO, "
    "WAVELENGTH, WIREFRAME, FunctionNodeInputMenu, NodeClosureInput, NodeClosureOutput, NodeCombineBundle, "
    "NodeEvaluateClosure, NodeImplicitConversion, NodeJoinBundle, NodeSeparateBundle, ShaderNodeRadialTiling"
)
#: Nodes that only hand values on, or that feed no material's output.
STRUCTURE = _names(
    "FRAME, GROUP, GROUP_INPUT, GROUP_OUTPUT, REROUTE, OUTPUT_AOV, OUTPUT_LIGHT, OUTPUT_LINESTYLE, OUTPUT_WORLD"
)
#: A material's settings that are rendered or get a warning, with Cycles' own among them.
MATERIAL_SETTINGS = _names(
    "node_tree, use_nodes, diffuse_color, pass_index, displacement_method, use_transparent_shadow, cycles, "
    "use_bump_map_correction, tof_restir"
)
#: Those that serve other engines or the editor, or that change only how Cycles samples.
IDLE_MATERIAL_SETTINGS = _names(
    "alpha_threshold, animation_data, blend_method, emission_sampling, grease_pencil, homogeneous_volume, "
    "is_grease_pencil, line_color, line_priority, lineart, max_vertex_displacement, metallic, paint_active_slot, "
    "paint_clone_slot, preview_render_type, refraction_depth, roughness, shadow_method, show_transparent_back, "
    "specular_color, specular_intensity, surface_render_method, texture_paint_images, texture_paint_slots, "
    "thickness_mode, use_backface_culling, use_backface_culling_lightprobe_volume, use_backface_culling_shadow, "
    "use_preview_world, use_raytrace_refraction, use_screen_refraction, use_sss_translucency, "
    "use_thickness_from_shadow, use_transparency_overlap, volume_interpolation, volume_intersection_method, "
    "volume_sampling, volume_step_rate"
)
_UNKNOWN_BY_TYPE: dict[str, list[str]] = {}


def ignored_inputs(kind: str) -> dict[str, tuple[float, str]]:
    return _IGNORED.get(kind, {})


def unknown_parts(node: Any) -> list[str]:
    """The inputs and settings that a later Blender has given a node of a type that is understood."""
    if (kind := node.type) not in _UNKNOWN_BY_TYPE:
        inherited = node.bl_rna.base.properties
        own = [item for item in node.bl_rna.properties if item.identifier not in inherited and not item.is_runtime]
        known = UNDERSTOOD[kind].union(ignored_inputs(kind))
        _UNKNOWN_BY_TYPE[kind] = [item.name for item in (*node.inputs, *own) if item.identifier not in known]
    return _UNKNOWN_BY_TYPE[kind]
