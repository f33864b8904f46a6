"""Facts about this machine: its CPU, and the memory that a process may still take."""

import contextlib
import functools
import platform
import resource
from pathlib import Path

from retherm.base.errors import InputError
from retherm.base.groups import field_bytes
from retherm.base.shapes import Shape, shape_name

_ALWAYS_FITS = 2**27


@functools.cache
def cpu_name() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()


def _control_group_limits() -> list[int]:
    """The memory limits in bytes of a container or a batch job, under cgroup versions 2 and 1."""
    limits = []
    with contextlib.suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(
                        int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text())
                    )
    return limits


def free_memory() -> int:
    import psutil

    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available]
    free += [limit - used.rss for limit in _control_group_limits()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        free.append(address_space - used.vms)
    return max(0, int(min(free)))


def require_memory(size: float, purpose: str) -> None:
    """Refuse `size` bytes if they are not free. Linux would grant them, and kill the job later."""
    if size > _ALWAYS_FITS and size > (free := free_memory()):
        raise InputError(
            f"{purpose} needs {size / 1e9:.2f} GB of memory, and {free / 1e9:.2f} GB is free"
        )


def require_fields(fields: float, shape: Shape, nc: int, purpose: str) -> None:
    """Require memory for so many fields in double precision, and a tenth more for their tables."""
    size = 1.1 * fields * field_bytes(shape, nc)
    require_memory(size, f"{purpose} a {shape_name(shape)} lattice")
