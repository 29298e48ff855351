"""A threaded job. NumPy takes its number of threads from the variables that `cores` sets."""

import os

import numpy as np


def multiply(size: int, threads: int, seed: int) -> dict:
    matrix = np.random.default_rng(seed).random((size, size)) / size
    return {
        "trace": np.linalg.matrix_power(matrix, 16).trace(),
        "blas_threads": int(os.environ["OPENBLAS_NUM_THREADS"]),
    }
