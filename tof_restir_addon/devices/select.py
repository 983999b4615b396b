"""From a device's name to the device."""

from dataclasses import dataclass
from functools import cache

from ..errors import DeviceError
from .base import Device
from .cpu import CpuDevice
from .cuda import CudaDevice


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
