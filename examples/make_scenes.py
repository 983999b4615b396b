"""Writes a small .blend for each measurement: a room with a block, a glass ball and a turning fan.

It also writes a wall with a letter in front of it, for a confocal scan.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import bpy
from sets import add_polygon, new_scene

import tof_restir

#: The properties of `camera.tof_restir` in each file.
SENSORS: dict[str, dict[str, Any]] = {
    "gated": {"source": "laser", "aim_deg": (9, 6), "center_m": 15.2, "width_m": 0.1, "sweep_m": 0.1},
    "transient": {"source": "flood", "start_m": 6.0, "bin_width_m": 0.125, "bins": 96},
    "doppler_gated": {"source": "flood", "center_mhz": 0.8, "width_mhz": 0.3},
    "doppler_spectrum": {"source": "flood", "start_mhz": -3.05, "bin_width_mhz": 0.1, "bins": 61},
}


def add_shape(kind: str, name: str, inputs: dict[str, Any], **placement: Any) -> Any:
    """A primitive with a Principled material that has these inputs."""
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**placement)
    obj, material = bpy.context.object, bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    for socket, value in inputs.items():
        material.node_tree.nodes["Principled BSDF"].inputs[socket].default_value = value
    obj.name = name
    obj.data.materials.append(material)
    return obj


def build_room(measurement: str) -> Any:
    """Replaces the open file, and returns its scene."""
    tof_restir.register()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine, scene.frame_end, scene.render.filepath = "TOF_RESTIR", 24, f"//{measurement}/"
    scene.render.resolution_x, scene.render.resolution_y = 320, 240

    add_shape(
        "cube",
        "Room",
        {"Base Color": (0.7, 0.7, 0.7, 1), "Roughness": 1},
        location=(0, -1.5, 1.4),
        scale=(2.2, 3.5, 1.4),
    )
    add_shape(
        "cube", "Block", {"Roughness": 0.6}, location=(-1, 0.6, 0.7), scale=(0.45, 0.45, 0.7), rotation=(0, 0, 0.5)
    )
    add_shape("uv_sphere", "Ball", {"Transmission Weight": 1, "Roughness": 0}, location=(0.1, -0.6, 0.4), radius=0.4)
    bpy.ops.object.shade_smooth()
    fan = add_shape("cube", "Fan", {"Roughness": 0.7}, location=(1.2, 0.4, 0.7), scale=(0.6, 0.04, 0.5))
    fan.driver_add("rotation_euler", 2).driver.expression = "0.3 + frame / 12"

    bpy.ops.object.camera_add(location=(0, -4.2, 1.4), rotation=(math.radians(86), 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.lens = 36
    scene.camera.data.tof_restir.measurement = measurement
    for name, value in SENSORS[measurement].items():
        setattr(scene.camera.data.tof_restir, name, value)
    return scene


def build_corner() -> None:
    """The camera scans 2 x 2 m of a wall from the side. The letter is 0.8 m in front of it, and out of view."""
    new_scene()
    add_polygon("Wall", [(-2, 0, -2), (2, 0, -2), (2, 0, 2), (-2, 0, 2)])
    letter = [(-0.3, -0.3), (0.3, -0.3), (0.3, -0.15), (-0.15, -0.15), (-0.15, 0.3), (-0.3, 0.3)]
    add_polygon("Letter", [(x, -0.8, z) for x, z in letter])
    scene = bpy.context.scene
    scene.render.engine, scene.render.filepath, scene.tof_restir.samples = "TOF_RESTIR", "//corner/", 1024
    scene.camera.location, scene.camera.rotation_euler = (-3, -2, 0), (math.pi / 2, 0, 0)
    # A shift in place of a turn keeps the scanned points on a regular grid.
    scene.camera.data.lens, scene.camera.data.shift_x = 36, 1.5
    scene.render.resolution_x = scene.render.resolution_y = 64
    sensor = scene.camera.data.tof_restir
    sensor.measurement, sensor.source, sensor.power_w = "transient", "confocal", 1
    sensor.start_m, sensor.bin_width_m, sensor.bins = 5.6, 0.01, 768


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    for name in (*SENSORS, "corner"):
        if name in SENSORS:
            build_room(name)
        else:
            build_corner()
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / f"{name}.blend"))
        print(folder / f"{name}.blend")


if __name__ == "__main__":
    main()
