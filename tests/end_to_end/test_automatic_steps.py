"""An automatic step meets the tolerance in the rate and along the exact curve, and wastes little."""
import numpy as np
import pytest
from scipy.linalg import expm

import noisestab as ns

J = np.array([[0, -1], [1, 0]])
STIFF = np.array([[-1, 1, 0], [0, -100, 30], [2, 0, -1e5]])
BEAM = np.array([[0, 1], [-400, -0.2]])
CASES = {
    "stiff, no noise": (ns.LinearSde(STIFF), "splitting"),
    "stiff, commuting noise": (ns.LinearSde(STIFF, [2 * np.eye(3)], "ito"), "splitting"),
    "stiff, noise on the slow state": (ns.LinearSde(STIFF, [np.diag([0.5, 0, 0])], "ito"), "splitting"),
    "stiff, explicit": (ns.LinearSde(STIFF, [np.diag([0.5, 0, 0])], "ito"), "heun"),
    "weak noise on an oscillator": (ns.LinearSde(BEAM, [[[0, 0], [0.1, 0]]], "ito"), "splitting"),
    "noisy stiffness": (ns.LinearSde([[0, 1], [-1, -0.2]], [[[0, 0], [0.5, 0]]], "ito"), "splitting"),
    "rotation noise": (ns.LinearSde(np.diag([1, -2]), [3 * J], "stratonovich"), "splitting"),
}
END, RECORDS = 20, 100


def step_map(system, scheme, step):
    """Of the second moment, under at most one channel."""
    one = np.eye(system.size)
    drift, noise = system.stratonovich_drift(), (system.noise or [0 * one])[0]
    total = 0
    for point, weight in zip(*np.polynomial.hermite_e.hermegauss(40)):
        kick, half = np.sqrt(step) * point * noise, expm(step / 2 * drift)
        z = step * drift + kick
        matrix = half @ expm(kick) @ half if scheme == "splitting" else one + z + z @ z / 2
        total = total + weight / np.sqrt(2 * np.pi) * np.kron(matrix, matrix)
    return total


def is_enough(system, scheme, steps):
    rate = ns.mean_square_abscissa(system).value
    tolerance, one = 1e-3 * max(abs(rate), 1 / END), np.eye(system.size).ravel()
    step = step_map(system, scheme, END / RECORDS / steps)
    if abs(np.log(abs(np.linalg.eigvals(step)).max()) * steps * RECORDS / END - rate) > 1.01 * tolerance:
        return False
    record = np.linalg.matrix_power(step, steps)
    curve = np.log([one @ np.linalg.matrix_power(record, k) @ one / system.size for k in range(RECORDS + 1)])
    return abs(curve - ns.exact_log_mean_square(system, end_time=END)).max() <= 2.02 * tolerance * END


@pytest.mark.parametrize("name", CASES)
def test_at_most_twice_the_fewest_steps(name):
    system, scheme = CASES[name]
    steps = ns.plan_steps(system, end_time=END, scheme=scheme).steps // RECORDS
    assert is_enough(system, scheme, steps)
    assert steps <= 2 or not is_enough(system, scheme, (steps - 1) // 2)


def test_a_start_in_a_fast_mode_does_not_underflow():
    records = ns.simulate(np.diag([-1, -1e5]), end_time=10, paths=2, initial=[0, 1]).records
    assert records.log_mean_square == pytest.approx(-2e5 * records.time)


def test_a_step_that_keeps_the_norm_must_still_get_the_direction_right():
    drift, noise = np.zeros((2, 3, 3))
    drift[:2, :2], noise[1:, 1:] = 5 * J, J
    system = ns.LinearSde(drift, [noise], "stratonovich")
    moments = [ns.simulate(system, end_time=2, records=1, paths=20_000, initial=[1, 0, 0], step=step).final_covariance
               for step in (None, 0.002)]
    assert moments[0] == pytest.approx(moments[1], abs=0.02)


@pytest.mark.parametrize("rates, noise, end", [
    ([1, 53, 259], [[0, 0, 0.094], [0, 0, 0.063], [-0.094, -0.063, 0]], 3), ([0.1, 30], [[0, 0.05], [0, 0]], 10),
    ([1, 100], [[0, 0.1], [-0.1, 0]], 10), ([1, 100], [[0, 1e-5], [0, 0]], 10)])
def test_a_start_in_a_fast_mode_reaches_the_slow_ones_through_the_noise(rates, noise, end):
    system, start = ns.LinearSde(-np.diag(rates), [noise], "ito"), np.eye(len(rates))[1]
    steps = ns.plan_steps(system, end_time=end, initial=start).steps
    moment = np.linalg.matrix_power(step_map(system, "splitting", end / steps), steps) @ np.kron(start, start)
    exact = ns.exact_log_mean_square(system, end_time=end, initial=start)[-1]
    assert np.log(np.eye(len(rates)).ravel() @ moment) == pytest.approx(exact, abs=0.2)
