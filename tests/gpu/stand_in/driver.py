"""Stands in for NVIDIA's driver, behind the real bindings, as the CUDA Driver API's manual has it.

It has the calls that retherm makes, with their C signatures and their errors. A context is current
in one host thread only. A launch is queued, and runs at the next copy or wait, one thread after
another. The variable STAND_IN holds any of the DEFAULTS as JSON.
"""

import ctypes
import json
import os
import threading
import traceback
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_ubyte, c_uint, c_uint64, c_void_p
from types import SimpleNamespace

from gpu.stand_in.memory import Memory
from gpu.stand_in.ptx_on_host import HostKernel

DEFAULTS = {
    "version": 12_040,
    "cards": 1,
    "capability": (9, 0),
    "memory": 2**32,
    "reverse": False,  # the order of a launch's threads
    "fault": None,  # a pair of instructions, of which the card does the second for the first
    "log": None,  # a file that gets the number of each card that is opened
}
settings = SimpleNamespace(**DEFAULTS | json.loads(os.environ.get("STAND_IN", "{}")))
memory, kernels = Memory(settings.memory), []
transfers = []  # the bytes of each copy between the host and the card

ERRORS = {
    1: b"invalid argument",
    2: b"out of memory",
    3: b"initialization error",
    100: b"no CUDA-capable device is detected",
    101: b"invalid device ordinal",
    201: b"invalid device context",
    218: b"a PTX JIT compilation failed",
    500: b"named symbol not found",
}
INVALID_VALUE, OUT_OF_MEMORY, NOT_INITIALIZED, NO_DEVICE = 1, 2, 3, 100
INVALID_DEVICE, INVALID_CONTEXT, INVALID_PTX, NOT_FOUND, UNKNOWN = 101, 201, 218, 500, 999

_functions, _queue, _thread = {}, [], threading.local()
_state = SimpleNamespace(initialized_by=None, contexts=set())


def address_of(name):
    return ctypes.cast(_functions.get(name), c_void_p).value or 0


def _entry(name, *types, needs="context"):
    def register(function):
        def checked(*arguments):
            if needs and _state.initialized_by != os.getpid():  # as after a fork
                return NOT_INITIALIZED
            if needs == "context" and getattr(_thread, "context", None) not in _state.contexts:
                return INVALID_CONTEXT
            if needs == "device" and not 0 <= arguments[-1] < settings.cards:
                return INVALID_DEVICE
            try:
                return function(*arguments) or 0
            except Exception:
                traceback.print_exc()
                return UNKNOWN

        _functions[name] = ctypes.CFUNCTYPE(c_int, *types)(checked)

    return register


@_entry("cuDriverGetVersion", POINTER(c_int), needs=None)
def _(version):
    version[0] = settings.version


@_entry("cuGetErrorString", c_int, POINTER(c_char_p), needs=None)
def _(error, text):
    text[0] = ERRORS.get(error, b"unknown error")


@_entry("cuInit", c_uint, needs=None)
def _(flags):
    if flags or not settings.cards:
        return INVALID_VALUE if flags else NO_DEVICE
    _state.initialized_by = _state.initialized_by or os.getpid()
    return 0


@_entry("cuDeviceGetCount", POINTER(c_int), needs="init")
def _(count):
    count[0] = settings.cards


@_entry("cuDeviceGet", POINTER(c_int), c_int, needs="device")
def _(device, ordinal):
    device[0] = ordinal


@_entry("cuDeviceGetName", c_void_p, c_int, c_int, needs="device")
def _(name, length, device):
    text = b"stand-in card"[: length - 1] + b"\0"
    ctypes.memmove(name, text, len(text))


@_entry("cuDeviceGetUuid", c_void_p, c_int, needs="device")
def _(uuid, device):
    ctypes.memmove(uuid, bytes([device, 0] * 8), 16)


@_entry("cuDeviceTotalMem", POINTER(c_size_t), c_int, needs="device")
def _(size, device):
    size[0] = memory.total


@_entry("cuDeviceGetAttribute", POINTER(c_int), c_int, c_int, needs="device")
def _(value, attribute, device):
    value[0] = dict(zip((75, 76), settings.capability, strict=True))[attribute]


@_entry("cuDevicePrimaryCtxRetain", POINTER(c_void_p), c_int, needs="device")
def _(context, device):
    context[0] = 1 + device
    _state.contexts.add(1 + device)
    if settings.log:
        with open(settings.log, "a") as log:
            print(device, file=log)


@_entry("cuCtxSetCurrent", c_void_p, needs="init")
def _(context):
    _thread.context = context
    return 0 if context is None or context in _state.contexts else INVALID_CONTEXT


def _finish():
    while _queue:
        kernel, *arguments = _queue.pop(0)
        kernel.run(*arguments, settings.reverse)


_entry("cuCtxSynchronize")(_finish)


@_entry("cuMemGetInfo", POINTER(c_size_t), POINTER(c_size_t))
def _(free, total):
    free[0], total[0] = memory.total - memory.used, memory.total


@_entry("cuMemAlloc", POINTER(c_uint64), c_size_t)
def _(address, size):
    if not size or not (found := memory.allocate(size)):
        return OUT_OF_MEMORY if size else INVALID_VALUE
    address[0] = found
    return 0


@_entry("cuMemFree", c_uint64)
def _(address):
    """The manual does not promise that it waits for the queue, so it does not."""
    return 0 if memory.free(address) else INVALID_VALUE


def _write(action, destination, source, size):
    if destination is None or source is None:
        return INVALID_VALUE
    _finish()
    action(destination, source, size)
    return 0


@_entry("cuMemsetD8", c_uint64, c_ubyte, c_size_t)
def _(address, value, size):
    return _write(ctypes.memset, memory.on_host(address, size), value, size)


@_entry("cuMemcpyHtoD", c_uint64, c_void_p, c_size_t)
def _(destination, source, size):
    transfers.append(size)
    return _write(ctypes.memmove, memory.on_host(destination, size), source, size)


@_entry("cuMemcpyDtoH", c_void_p, c_uint64, c_size_t)
def _(destination, source, size):
    transfers.append(size)
    return _write(ctypes.memmove, destination, memory.on_host(source, size), size)


@_entry("cuMemcpyDtoD", c_uint64, c_uint64, c_size_t)
def _(destination, source, size):
    return _write(ctypes.memmove, *(memory.on_host(x, size) for x in (destination, source)), size)


@_entry("cuModuleLoadData", POINTER(c_void_p), c_char_p)
def _(module, image):
    text = image.decode()
    try:
        kernels.append(HostKernel(text.replace(*settings.fault) if settings.fault else text))
    except NotImplementedError:
        if not settings.fault:
            traceback.print_exc()
        return INVALID_PTX
    module[0] = len(kernels)
    return 0


@_entry("cuModuleGetFunction", POINTER(c_void_p), c_void_p, c_char_p)
def _(function, module, name):
    function[0] = module
    return 0 if kernels[module - 1].name == name.decode() else NOT_FOUND


@_entry("cuLaunchKernel", c_void_p, *[c_uint] * 7, c_void_p, POINTER(POINTER(c_uint64)), c_void_p)
def _(function, groups, y, z, threads, height, depth, shared, stream, parameters, extra):
    if not (0 < groups < 2**31 and 0 < threads <= 1024) or extra:
        return INVALID_VALUE
    assert (y, z, height, depth, shared, stream) == (1, 1, 1, 1, 0, None)
    kernel = kernels[function - 1]
    _queue.append((kernel, [parameters[k][0] for k in range(kernel.parameters)], groups, threads))
    return 0
