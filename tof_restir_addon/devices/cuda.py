"""The CUDA device, through cuda-python's driver bindings."""

import ctypes
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array
from ..errors import DeviceError, MemoryLimitError
from .base import Buffer, Device
from .nvrtc import module_image

# Cubins of any CUDA 12 load on every driver from 12.0 on.
_OLDEST_DRIVER = 12000
_DRIVER_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_BLOCK = 128  # the kernels' launch bound


def _checked(result: tuple[Any, ...]) -> Any:
    status = result[0]
    if int(status) == 0:
        return result[1] if len(result) == 2 else result[1:]
    if status.name == "CUDA_ERROR_OUT_OF_MEMORY":
        raise MemoryLimitError("the GPU is out of memory. Lower the resolution or the bins, or render on the CPU")
    if status.name == "CUDA_ERROR_NO_DEVICE":
        raise DeviceError("the NVIDIA driver finds no GPU")
    raise DeviceError(f"CUDA failed: {status.name}")


class Gpu:
    """The first GPU that the driver lists. Finding it compiles nothing."""

    def __init__(self) -> None:
        try:
            ctypes.CDLL(_DRIVER_LIBRARY)  # the bindings would tell too, but are slow to load
            from cuda.bindings import driver

            status = driver.cuDriverGetVersion()
        except ImportError as error:
            raise DeviceError("cuda-python is not installed") from error
        except (RuntimeError, OSError) as error:
            raise DeviceError("no NVIDIA driver was found") from error
        self.driver: Any = driver
        version = _checked(status)
        if version < _OLDEST_DRIVER:
            found = f"{version // 1000}.{version % 1000 // 10}"
            raise DeviceError(f"the NVIDIA driver is too old: it offers CUDA {found}, and 12.0 (driver 525) is needed")
        _checked(driver.cuInit(0))
        self.handle = _checked(driver.cuDeviceGet(0))
        self.name: str = _checked(driver.cuDeviceGetName(256, self.handle)).split(b"\0")[0].decode().strip()
        self.capability = 10 * self._attribute("COMPUTE_CAPABILITY_MAJOR") + self._attribute("COMPUTE_CAPABILITY_MINOR")
        self.multiprocessors = self._attribute("MULTIPROCESSOR_COUNT")

    def _attribute(self, name: str) -> int:
        attribute = getattr(self.driver.CUdevice_attribute, f"CU_DEVICE_ATTRIBUTE_{name}")
        return int(_checked(self.driver.cuDeviceGetAttribute(attribute, self.handle)))


class CudaDevice(Device):
    """Uses the primary context, which Cycles shares. So it is pushed around each call and never reset."""

    kind = "cuda"

    def __init__(self) -> None:
        gpu = Gpu()
        self.name, self.lanes = gpu.name, gpu.multiprocessors * _BLOCK
        self._driver = gpu.driver
        image = module_image(gpu.capability)
        self._context = _checked(self._driver.cuDevicePrimaryCtxRetain(gpu.handle))
        with self._current():
            self._module = _checked(self._driver.cuModuleLoadData(image))
        self._kernels: dict[str, Any] = {}

    @contextmanager
    def _current(self) -> Iterator[None]:
        _checked(self._driver.cuCtxPushCurrent(self._context))
        try:
            yield
        finally:
            self._driver.cuCtxPopCurrent()

    def _reserve(self, nbytes: int) -> Buffer:
        buffer = Buffer(int(_checked(self._driver.cuMemAlloc(max(nbytes, 1)))), nbytes)
        weakref.finalize(buffer, self._free, buffer.address).atexit = False
        return buffer

    def _free(self, address: int) -> None:
        with suppress(DeviceError), self._current():
            self._driver.cuMemFree(address)

    def allocate(self, nbytes: int) -> Buffer:
        with self._current():
            buffer = self._reserve(nbytes)
            _checked(self._driver.cuMemsetD8(buffer.address, 0, nbytes))
        return buffer

    def upload(self, array: Array) -> Buffer:
        data = np.ascontiguousarray(array)
        with self._current():
            buffer = self._reserve(data.nbytes)
            _checked(self._driver.cuMemcpyHtoD(buffer.address, data.ctypes.data, data.nbytes))
        return buffer

    def download(self, buffer: Buffer, dtype: DTypeLike = np.float32) -> Array:
        data = np.empty(buffer.nbytes, np.uint8)
        with self._current():
            _checked(self._driver.cuMemcpyDtoH(data.ctypes.data, buffer.address, buffer.nbytes))
        return data.view(dtype)

    def launch(self, kernel: str, job: Array, first: int, end: int) -> None:
        driver = self._driver
        bounds = np.array([first, end], np.uint32)
        arguments = np.array([job.ctypes.data, bounds.ctypes.data, bounds.ctypes.data + 4], np.uint64)
        blocks = -(-(end - first) // _BLOCK)
        with self._current():
            if kernel not in self._kernels:
                self._kernels[kernel] = _checked(driver.cuModuleGetFunction(self._module, kernel.encode()))
            _checked(
                driver.cuLaunchKernel(self._kernels[kernel], blocks, 1, 1, _BLOCK, 1, 1, 0, 0, arguments.ctypes.data, 0)
            )
            _checked(driver.cuCtxSynchronize())

    def free_memory(self) -> int:
        with self._current():
            return int(_checked(self._driver.cuMemGetInfo())[0])
