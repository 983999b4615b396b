"""Reads exported clouds back, without the code that wrote them."""

import re
from collections import defaultdict

import numpy as np
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from tof_restir.tof_restir_addon.cli.main import main

_PLY = {"uchar": "u1", "uint16": "<u2", "int": "<i4", "float": "<f4", "double": "<f8"}
_ROS = {2: "u1", 4: "<u2", 5: "<i4", 7: "<f4"}


def run(*arguments):
    return main(list(map(str, arguments)))


def xyz(points, names="xyz"):
    return np.column_stack([points[name] for name in names]).astype(float)


def read_ply(path):
    header, _, body = path.read_bytes().partition(b"end_header\n")
    points = np.frombuffer(
        body, [(name, _PLY[kind]) for kind, name in re.findall(r"property (\w+) (\w+)", header.decode())]
    )
    assert f"element vertex {len(points)}\n" in header.decode()
    return points, header.decode()


def read_pcd(path):
    text, _, body = path.read_bytes().partition(b"DATA binary\n")
    header = {key: values for key, *values in map(str.split, text.decode().splitlines())}
    columns = zip(header["FIELDS"], header["TYPE"], header["SIZE"], strict=True)
    points = np.frombuffer(body, [(name, f"<{kind.lower()}{size}") for name, kind, size in columns])
    assert header["POINTS"] == header["WIDTH"] == [str(len(points))]
    return points, header


def read_bag(path):
    """The messages of each topic."""
    topics = defaultdict(list)
    with AnyReader([path]) as bag:
        for connection, _, data in bag.messages():
            topics[connection.topic].append(bag.deserialize(data, connection.msgtype))
    return dict(topics)


def points_of(message):
    names, formats, offsets = zip(*((f.name, _ROS[f.datatype], f.offset) for f in message.fields), strict=True)
    points = message.data.view({"names": names, "formats": formats, "offsets": offsets, "itemsize": message.point_step})
    assert (len(points), points.nbytes) == (message.width * message.height, message.row_step)
    return points


def seconds_of(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def placement(position, turn):
    return np.array([position.x, position.y, position.z]), Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])


def transforms_to(topics, child):
    """The times, places and rotations of a frame in /tf."""
    found = [item for message in topics["/tf"] for item in message.transforms if item.child_frame_id == child]
    places, turns = zip(
        *(placement(item.transform.translation, item.transform.rotation) for item in found), strict=True
    )
    return np.array(list(map(seconds_of, found))), np.array(places), Rotation.concatenate(turns)
