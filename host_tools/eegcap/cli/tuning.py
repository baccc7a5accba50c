"""Settings of the whole process, which a command may choose and a library may not."""

import gc
import os


def tune_process() -> None:
    # Our matrices are small, so OpenBLAS's other threads would only spin while they wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing scipy and matplotlib makes many objects and no garbage.
    gc.set_threshold(20_000)
    # glibc hands large arrays back to the system, so each chunk would fault its pages in afresh.
    # Once it has seen one of this size freed, it keeps smaller ones. This one is never touched.
    bytes(30 << 20)
