"""The chart of chart_bench.cpp by eigenvalues of the Kronecker matrix, without any proof. Prints its seconds."""
import sys
import time

import numpy as np


def seconds_for_chart(masses: int, points: int, hoisted: bool) -> float:
    """With `hoisted`, the Kronecker products are formed once, as the operator is linear in c and s²."""
    n = 2 * masses
    springs = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    still, damping, noise = np.zeros((3, n, n))
    still[:masses, masses:] = np.eye(masses)
    still[masses:, :masses] = -springs
    damping[masses:, masses:] = -np.eye(masses)
    noise[masses:, :masses] = -springs
    eye = np.eye(n)
    start = time.perf_counter()
    parts = [np.kron(a, eye) + np.kron(eye, a) for a in (still, damping)] + [np.kron(noise, noise)]
    rates = np.empty((points, points))
    for row, s in enumerate(np.linspace(0, 1, points)):
        for col, c in enumerate(np.linspace(0, 1, points)):
            if hoisted:
                generator = parts[0] + c * parts[1] + s * s * parts[2]
            else:
                a = still + c * damping
                generator = np.kron(a, eye) + np.kron(eye, a) + np.kron(s * noise, s * noise)
            rates[row, col] = np.linalg.eigvals(generator).real.max()
    return time.perf_counter() - start


if __name__ == "__main__":
    print(min(seconds_for_chart(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "hoisted") for _ in range(2)))
