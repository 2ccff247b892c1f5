"""Sets a process up for short numerical work on many arrays of middling size."""

import atexit
import gc
import os

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_LARGEST_REUSED_BYTES = 31 << 20  # glibc follows up to 32 MiB


def prepare_process() -> None:
    """Call it before numpy is imported."""
    # The models use one thread, and OpenBLAS would start one for each core, which spin at first.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nearly all objects come from imports and last to the end, so collecting them finds nothing.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # glibc hands a freed block back to the kernel, and pays page faults for the next, unless it
    # has seen a larger one freed. See M_MMAP_THRESHOLD in mallopt(3).
    bytes(_LARGEST_REUSED_BYTES)


def release_memory() -> None:
    """Hands back the freed blocks that glibc keeps for reuse. Other C libraries lack the call."""
    import ctypes  # every command imports this module, and only a large plan gets here

    if os.name == "posix" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
