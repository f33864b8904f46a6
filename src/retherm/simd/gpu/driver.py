"""The CUDA driver's API, through NVIDIA's Python bindings. Each failure is a `DeviceError`.

A process works on one card. All its calls go to the default stream, and so run in their order.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from retherm.base.devices import DeviceError

LEAST_CAPABILITY = 7, 0
_LEAST_DRIVER = 12_000  # CUDA 12.0, whose driver is R525
_INSTALL = "install retherm with its extra `gpu`, as in pip install '.[gpu]'"


class Card(NamedTuple):
    number: int
    """Its place among the cards that CUDA_VISIBLE_DEVICES shows."""
    name: str
    uuid: str
    memory: int
    capability: tuple[int, int]


def _checked(driver: Any, name: str, *arguments: Any) -> list[Any]:
    status, *results = getattr(driver, name)(*arguments)
    if status:
        meaning = driver.cuGetErrorString(status)[1] or b"unknown"
        raise DeviceError(f"the GPU failed in {name}: {meaning.decode()} ({status.name})")
    return list(results)


@functools.cache
def _driver() -> Any:
    try:
        from cuda.bindings import driver
    except ImportError:
        raise DeviceError(f"the GPU needs NVIDIA's package cuda-bindings: {_INSTALL}") from None
    try:
        [version] = _checked(driver, "cuDriverGetVersion")
    except RuntimeError as error:  # how the bindings report a library that they cannot use
        raise DeviceError(
            f"the GPU needs NVIDIA's driver for CUDA 12 or later, and none was found: {error}"
        ) from None
    if version < _LEAST_DRIVER:
        raise DeviceError(
            f"NVIDIA's driver is too old: it supports CUDA {version // 1000}.{version % 1000 // 10}"
            ", and the GPU needs one for CUDA 12 or later"
        )
    _checked(driver, "cuInit", 0)
    return driver


def _visible_cards() -> list[Card]:
    driver, cards = _driver(), []

    def ask(name: str, *arguments: Any) -> Any:
        return _checked(driver, name, *arguments)[0]

    attributes = driver.CUdevice_attribute
    for number in range(ask("cuDeviceGetCount")):
        device = ask("cuDeviceGet", number)
        major, minor = (
            ask("cuDeviceGetAttribute", attribute, device)
            for attribute in (
                attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR,
                attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
            )
        )
        name = ask("cuDeviceGetName", 128, device).partition(b"\0")[0].decode()
        uuid = bytes(ask("cuDeviceGetUuid", device).bytes).hex()
        cards.append(Card(number, name, uuid, ask("cuDeviceTotalMem", device), (major, minor)))
    return cards


def usable_cards() -> list[Card]:
    """The visible cards that are new enough. There is at least one."""
    cards = _visible_cards()
    if usable := [card for card in cards if card.capability >= LEAST_CAPABILITY]:
        return usable
    if not cards:
        raise DeviceError("no GPU is visible")
    found, least = ("{}.{}".format(*x) for x in (cards[0].capability, LEAST_CAPABILITY))
    raise DeviceError(
        f"the {cards[0].name} is too old: its compute capability is {found}, and the kernels "
        f"need {least}"
    )


_opened: tuple[Card, Any] | None = None


def open_card(card: Card | None = None) -> Card:
    """Return this process's card. The first call chooses it, by default the first usable one."""
    global _opened
    if _opened is None:
        card = card or usable_cards()[0]
        [device] = _checked(_driver(), "cuDeviceGet", card.number)
        [context] = _checked(_driver(), "cuDevicePrimaryCtxRetain", device)
        _opened = card, context
    return _opened[0]


def _call(name: str, *arguments: Any) -> list[Any]:
    open_card()
    assert _opened is not None
    _checked(_driver(), "cuCtxSetCurrent", _opened[1])  # each host thread has its own
    return _checked(_driver(), name, *arguments)


def wait() -> None:
    """Return once the card has done all that it was given."""
    _call("cuCtxSynchronize")


def allocate(size: int) -> int:
    """Allocate `size` bytes on the card, not initialised, and return their address."""
    free, _ = _call("cuMemGetInfo")
    if size > free:
        raise DeviceError(
            f"the {open_card().name} has too little memory: an array needs {size / 1e9:.2f} GB, "
            f"and {free / 1e9:.2f} GB is free"
        )
    return int(*_call("cuMemAlloc", size))


def free(address: int) -> None:
    wait()  # a kernel may still be using it
    _call("cuMemFree", address)


def set_to_zero(address: int, size: int) -> None:
    _call("cuMemsetD8", address, 0, size)


def copy_to_card(address: int, array: NDArray[Any]) -> None:
    _call("cuMemcpyHtoD", address, array.ctypes.data, array.nbytes)


def copy_to_host(array: NDArray[Any], address: int) -> None:
    _call("cuMemcpyDtoH", array.ctypes.data, address, array.nbytes)


def copy_on_card(destination: int, source: int, size: int) -> None:
    _call("cuMemcpyDtoD", destination, source, size)


def load_kernel(ptx: bytes, name: str) -> Any:
    """Load a kernel from PTX. The driver compiles that for its card, and caches the result."""
    text = np.frombuffer(ptx + b"\0", np.uint8)
    [module] = _call("cuModuleLoadData", text.ctypes.data)
    return _call("cuModuleGetFunction", module, name.encode())[0]


def start_kernel(kernel: Any, groups: int, threads: int, words: NDArray[np.uint64]) -> None:
    """Queue so many groups of so many threads. Each word is one of the kernel's parameters."""
    pointers = words.ctypes.data + 8 * np.arange(len(words), dtype=np.uint64)
    _call("cuLaunchKernel", kernel, groups, 1, 1, threads, 1, 1, 0, 0, pointers.ctypes.data, 0)
