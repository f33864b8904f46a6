"""Advisory locks that save duplicate work. Nothing relies on them for correctness."""

import contextlib
import fcntl
import time
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def best_effort_lock(path: Path, patience: float) -> Iterator[None]:
    """Wait up to `patience` seconds for the lock. Go on without it where locks do not work."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            file = stack.enter_context(path.open("a"))
            deadline = time.monotonic() + patience
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield
