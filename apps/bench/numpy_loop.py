"""Euler–Maruyama vectorised over paths, as a NumPy user would write it. Prints nanoseconds per path and step."""
import sys
import time

import numpy as np


def nanoseconds_per_step(n: int, paths: int, steps: int) -> float:
    random = np.random.default_rng(1)
    f = np.eye(n) + 1e-4 * random.standard_normal((n, n))
    g = 1e-3 * random.standard_normal((n, n))
    x = np.ones((n, paths))
    start = time.perf_counter()
    for _ in range(steps):
        x = f @ x + (g @ x) * random.standard_normal(paths)
    return 1e9 * (time.perf_counter() - start) / (paths * steps)


if __name__ == "__main__":
    size = int(sys.argv[1])
    # The best of several batch sizes is the fair one.
    print(min(nanoseconds_per_step(size, paths, max(5, 4_000_000 // (paths * size))) for paths in (256, 1024, 4096)))
