"""Finds the OpenBLAS kernel under which FAISS searches a batch fastest.

The OpenBLAS in FAISS's wheel is older than many CPUs, and picks a slow kernel for those. It reads
OPENBLAS_CORETYPE once, as it loads, so `bench/run` sets that to what this module prints.
"""

import os
import subprocess
import sys
from pathlib import Path

import faiss
import numpy as np
from threadpoolctl import threadpool_info

from .report import milliseconds

# Each kernel with the CPU flag that it needs.
KERNELS = {
    "Haswell": "avx2",
    "Zen": "avx2",
    "SkylakeX": "avx512bw",
    "Cooperlake": "avx512_bf16",
}


def kernel_in_use() -> str:
    """The kernel that FAISS's own copy of OpenBLAS runs."""
    copies = (library for library in threadpool_info() if "faiss" in library["filepath"])
    return next(
        (str(copy["architecture"]) for copy in copies if "architecture" in copy),
        "unknown",
    )


def _time_here() -> float:
    vectors = np.random.default_rng(0).random((10_000, 256), np.float32)
    flat = faiss.IndexFlatL2(vectors.shape[1])
    flat.add(vectors)
    faiss.cvar.distance_compute_blas_threshold = 1
    return min(milliseconds(lambda: flat.search(vectors[:1000], 10)) for _ in range(5))


def _time_under(kernel: str) -> float:
    command = [sys.executable, "-m", "driver.blas", "--time"]
    return float(subprocess.check_output(command, env={**os.environ, "OPENBLAS_CORETYPE": kernel}))


def _fastest() -> str:
    flags = Path("/proc/cpuinfo").read_text().split()
    kernels = {
        kernel_in_use(),
        *(kernel for kernel, flag in KERNELS.items() if flag in flags),
    }
    return min(kernels, key=_time_under)


if __name__ == "__main__":
    print(_time_here() if "--time" in sys.argv else _fastest())
