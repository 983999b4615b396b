"""What can change from frame to frame, judged from the data without evaluating it."""

from collections.abc import Iterator
from typing import Any

import bpy


def animated_paths(data: Any) -> Iterator[str]:
    """The properties of a data block that have keyframes or drivers."""
    animation = data.animation_data
    if not animation:
        return
    curves = list(animation.drivers)
    for action in filter(
        None, (animation.action, *(strip.action for track in animation.nla_tracks for strip in track.strips))
    ):
        if layers := getattr(action, "layers", None):
            curves += [
                curve
                for layer in layers
                for strip in layer.strips
                for bag in strip.channelbags
                for curve in bag.fcurves
            ]
        else:
            curves += getattr(action, "fcurves", ())
    for curve in curves:
        yield curve.data_path


def scripts_change_frames() -> bool:
    """Whether Python runs between frames. It could then change anything."""
    handlers = bpy.app.handlers
    return bool(handlers.frame_change_pre or handlers.frame_change_post)


def anything_is_animated() -> bool:
    """Only a hint that it is worth looking for very slow motion."""
    data = bpy.data
    if data.actions or data.cache_files or scripts_change_frames():
        return True
    trees = [tree for tree in data.node_groups if tree.type == "GEOMETRY"]
    return (
        any(scene.rigidbody_world for scene in data.scenes)
        or any(owner.animation_data for owner in (*data.objects, *data.shape_keys, *trees))
        or any(node.type == "INPUT_SCENE_TIME" for tree in trees for node in tree.nodes)
    )


def may_move(obj: Any) -> bool:
    """Only a hint: an object that moves without it is rendered as well, and more slowly."""
    while obj:
        if obj.animation_data or obj.constraints or obj.rigid_body:
            return True
        obj = obj.parent
    return False


def may_deform(obj: Any) -> bool:
    """False only where the original object's mesh is sure to be the same in every frame."""
    if (
        obj.type != "MESH"
        or obj.modifiers
        or obj.mode != "OBJECT"
        or (obj.parent and obj.parent_type in ("ARMATURE", "LATTICE"))
    ):
        return True
    return bool(obj.data.shape_keys or obj.data.animation_data)


def surfaces_are_still() -> bool:
    """True only where every surface in the file is sure to be the same in every frame."""
    data = bpy.data
    trees = [*data.node_groups, *(material.node_tree for material in data.materials if material.node_tree)]
    if scripts_change_frames() or any(owner.animation_data for owner in (*data.scenes, *data.materials, *trees)):
        return False
    if any(image.users and image.source in ("SEQUENCE", "MOVIE") for image in data.images):
        return False
    anchors = (node.object for tree in trees for node in tree.nodes if node.type == "TEX_COORD" and node.object)
    if any(may_move(anchor) for anchor in anchors):
        return False
    # Cameras, lights and their rigs may move. Whatever hangs from them then moves too, and says so.
    return not any(
        may_move(obj) or (obj.type != "EMPTY" and (may_deform(obj) or "velocity" in obj.data.attributes))
        for obj in data.objects
        if obj.type not in ("CAMERA", "LIGHT", "EMPTY") or obj.instance_type != "NONE"
    )
