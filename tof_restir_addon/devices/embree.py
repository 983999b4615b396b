"""Embree 4 through ctypes: the copy that Blender ships, or the system's."""

import ctypes
import ctypes.util
import importlib.util
import sys
import weakref
from collections.abc import Iterator, Sequence
from ctypes import c_size_t, c_uint, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

from ..arrays import Array, Floats
from ..errors import DeviceError, MemoryLimitError

# Values from Embree's headers.
_GEOMETRY_TRIANGLE, _GEOMETRY_INSTANCE = 0, 121
_BUFFER_INDEX, _BUFFER_VERTEX = 0, 1
_FORMAT_UINT3, _FORMAT_FLOAT3, _FORMAT_3X4_ROW_MAJOR = 0x5003, 0x9003, 0x9134
_SCENE_DYNAMIC, _SCENE_ROBUST = 1, 4
_QUALITY_LOW, _QUALITY_REFIT = 0, 3
_ERROR_OUT_OF_MEMORY = 4
_PROPERTY_NATIVE_RAY8 = 33

_SIGNATURES = {
    "rtcNewDevice": (c_void_p, [ctypes.c_char_p]),
    "rtcGetDeviceError": (c_uint, [c_void_p]),
    "rtcGetDeviceProperty": (ctypes.c_ssize_t, [c_void_p, c_uint]),
    "rtcNewScene": (c_void_p, [c_void_p]),
    "rtcSetSceneFlags": (None, [c_void_p, c_uint]),
    "rtcSetSceneBuildQuality": (None, [c_void_p, c_uint]),
    "rtcCommitScene": (None, [c_void_p]),
    "rtcReleaseScene": (None, [c_void_p]),
    "rtcNewGeometry": (c_void_p, [c_void_p, c_uint]),
    "rtcSetNewGeometryBuffer": (c_void_p, [c_void_p, c_uint, c_uint, c_uint, c_size_t, c_size_t]),
    "rtcUpdateGeometryBuffer": (None, [c_void_p, c_uint, c_uint]),
    "rtcSetGeometryBuildQuality": (None, [c_void_p, c_uint]),
    "rtcSetGeometryInstancedScene": (None, [c_void_p, c_void_p]),
    "rtcSetGeometryTransform": (None, [c_void_p, c_uint, c_uint, c_void_p]),
    "rtcCommitGeometry": (None, [c_void_p]),
    "rtcAttachGeometryByID": (None, [c_void_p, c_void_p, c_uint]),
    "rtcReleaseGeometry": (None, [c_void_p]),
}


def _candidates() -> Iterator[str]:
    # Inside Blender it is loaded already, and its bare name finds it.
    yield {"win32": "embree4.dll", "darwin": "libembree4.dylib"}.get(sys.platform, "libembree4.so.4")
    homes = list(Path(sys.prefix).parents)[:3]
    if "bpy" not in sys.modules and (spec := importlib.util.find_spec("bpy")) and spec.origin:
        homes.insert(0, Path(spec.origin).parent)
    for home in homes:
        for folder in (home / "lib", home / "blender.shared", home):
            yield from map(str, sorted(folder.glob("*embree4.*")))
    if system := ctypes.util.find_library("embree4"):
        yield system


class Embree:
    def __init__(self, library: ctypes.CDLL) -> None:
        self.api = library
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
        self.device = library.rtcNewDevice(None)
        self.intersect = ctypes.cast(library.rtcIntersect1, c_void_p).value
        self.occluded = ctypes.cast(library.rtcOccluded1, c_void_p).value
        #: None in a build without packets.
        self.occluded_packet = None
        if self.device and library.rtcGetDeviceProperty(self.device, _PROPERTY_NATIVE_RAY8):
            self.occluded_packet = ctypes.cast(library.rtcOccluded8, c_void_p).value

    def check(self) -> None:
        code = self.api.rtcGetDeviceError(self.device)
        if code == _ERROR_OUT_OF_MEMORY:
            raise MemoryLimitError("out of memory while building the scene's BVH")
        if code:
            raise DeviceError(f"Embree failed with error {code}; the portable ray tracer does not need it")


@cache
def load_embree() -> Embree | None:
    for name in _candidates():
        try:
            embree = Embree(ctypes.CDLL(name))
        except (OSError, AttributeError):
            continue
        if embree.device:
            return embree
    return None


class EmbreeScene:
    def __init__(self, embree: Embree, flags: int) -> None:
        self._embree = embree
        self.address: int = embree.api.rtcNewScene(embree.device)
        weakref.finalize(self, embree.api.rtcReleaseScene, self.address).atexit = False
        # Robust means watertight: a ray through a shared edge hits one of its triangles.
        embree.api.rtcSetSceneFlags(self.address, flags | _SCENE_ROBUST)

    def _attach(self, geometry: int, index: int) -> None:
        api = self._embree.api
        api.rtcCommitGeometry(geometry)
        api.rtcAttachGeometryByID(self.address, geometry, index)
        api.rtcReleaseGeometry(geometry)

    def commit(self) -> None:
        """Builds or refits the tree. Any thread may."""
        self._embree.api.rtcCommitScene(self.address)
        self._embree.check()


class EmbreeMesh(EmbreeScene):
    """It must be committed once it is made, and after its vertices have moved."""

    def __init__(self, embree: Embree, positions: Floats, triangles: Array, deforms: bool = False) -> None:
        super().__init__(embree, _SCENE_DYNAMIC if deforms else 0)
        api = embree.api
        self.deforms, self.vertex_count = deforms, len(positions)
        self._geometry = api.rtcNewGeometry(embree.device, _GEOMETRY_TRIANGLE)
        self._vertices = api.rtcSetNewGeometryBuffer(
            self._geometry, _BUFFER_VERTEX, 0, _FORMAT_FLOAT3, 12, len(positions)
        )
        indices = api.rtcSetNewGeometryBuffer(self._geometry, _BUFFER_INDEX, 0, _FORMAT_UINT3, 12, len(triangles))
        embree.check()
        _copy(self._vertices, positions, np.float32)
        _copy(indices, triangles, np.uint32)
        if deforms:
            api.rtcSetSceneBuildQuality(self.address, _QUALITY_LOW)
            api.rtcSetGeometryBuildQuality(self._geometry, _QUALITY_REFIT)
        self._attach(self._geometry, 0)

    def move_vertices(self, positions: Floats) -> None:
        _copy(self._vertices, positions, np.float32)
        self._embree.api.rtcUpdateGeometryBuffer(self._geometry, _BUFFER_VERTEX, 0)
        self._embree.api.rtcCommitGeometry(self._geometry)


class EmbreeInstances(EmbreeScene):
    """Instance i places `meshes[i]` by `to_world[i]`."""

    def __init__(self, embree: Embree, meshes: Sequence[EmbreeMesh], to_world: Array) -> None:
        super().__init__(embree, 0)
        api = embree.api
        matrices = np.ascontiguousarray(to_world, np.float32)
        first = matrices.ctypes.data
        for index, mesh in enumerate(meshes):
            geometry = api.rtcNewGeometry(embree.device, _GEOMETRY_INSTANCE)
            api.rtcSetGeometryInstancedScene(geometry, mesh.address)
            api.rtcSetGeometryTransform(geometry, 0, _FORMAT_3X4_ROW_MAJOR, first + 48 * index)
            self._attach(geometry, index)
        self.commit()


def _copy(address: int, array: Array, dtype: type) -> None:
    data: Array = np.ascontiguousarray(array, dtype)
    ctypes.memmove(address, data.ctypes.data, data.nbytes)
