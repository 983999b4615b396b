"""Renders a time-gated image of a laser's light spreading through a room, as F12 would."""

import argparse
from pathlib import Path

import bpy
from make_scenes import build_room

import tof_restir


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)

    scene = build_room("gated")
    scene.render.filepath = "//"
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "room.blend"))
    print("Rendering. The first time, the kernels are compiled too.", flush=True)
    bpy.ops.render.render()
    bpy.data.images["Render Result"].save_render(str(folder / "picture.png"))

    frame = tof_restir.read(folder / "frame_0001.exr")
    share = frame["Gate_000"].sum() / frame["Steady"].sum()
    print(f"\nThe gate at {frame.axis_ns[0]:.1f} ns holds {share:.2%} of the light.")
    print(f"Scene: {folder / 'room.blend'}\nEXR:   {folder / 'frame_0001.exr'}\nPNG:   {folder / 'picture.png'}")


if __name__ == "__main__":
    main()
