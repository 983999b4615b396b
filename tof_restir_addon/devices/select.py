"""From a device's name to the device."""

from dataclasses import dataclass
from functools import cache

from ..errors import DeviceError
from .base import Device
from .cpu import CpuDevice, core_count
from .cuda import CudaDevice, Gpu
from .embree import load_embree


@dataclass(frozen=True)
class Selection:
    device: Device
    #: Why `auto` did not take the GPU.
    fallback_reason: str = ""


@cache
def _cuda() -> CudaDevice:
    return CudaDevice()


@cache
def select_device(name: str, threads: int = 0) -> Selection:
    """`name` is auto, cpu or cuda. Devices are opened once and kept, with their compiled kernels."""
    if name == "cpu":
        return Selection(CpuDevice(threads))
    try:
        return Selection(_cuda())
    except DeviceError as error:
        if name == "cuda":
            raise DeviceError(f"cannot render with CUDA: {error}") from error
        return Selection(select_device("cpu", threads).device, str(error))


@cache
def describe_devices() -> dict[str, tuple[bool, str]]:
    """For each device, whether it is available, and what it is or why it is not. This compiles nothing."""
    cpu = f"{core_count()} threads, {'Embree' if load_embree() else 'portable BVH, as Embree 4 was not found'}"
    try:
        return {"CPU": (True, cpu), "CUDA": (True, Gpu().name)}
    except DeviceError as error:
        return {"CPU": (True, cpu), "CUDA": (False, str(error))}
