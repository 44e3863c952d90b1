"""The quick ways of large and of lightly damped plants give what the proofs give."""
import numpy as np
import pytest
import scipy.linalg

import noisestab as ns


def holds(system, x):
    drift, (noise,) = system.ito_drift(), system.noise
    return np.linalg.eigvalsh(x)[0] > 0 > np.linalg.eigvalsh(drift @ x + x @ drift.T + noise @ x @ noise.T)[-1]


@pytest.mark.parametrize("triangular", [False, True])
def test_the_estimated_curve_ends_in_proven_gains(triangular):
    n = 203
    drift = np.random.default_rng(2).normal(size=(n, n)) / np.sqrt(n)
    drift = np.triu(drift, 1) + np.diag(np.linspace(-2, 1, n)) if triangular else drift - 0.3 * np.eye(n)
    design = ns.design_noise([drift])
    search = ns.search_gains(design, target=-0.2, threads=1)
    for factor, verdict in ((0.9999, "unstable"), (1.0001, "stable")):
        assert ns.mean_square_abscissa(design.system(0, factor * search.critical_gain)).verdict == verdict
    system = design.system(0, search.target_gain)
    assert -0.2001 < ns.mean_square_abscissa(system).bounds[1] <= -0.2
    assert ns.search_gains(design, target=-0.2, threads=2).target_gain == search.target_gain


def test_a_cable_gets_narrow_bounds_and_a_certificate():
    masses = 52
    stiffness = (2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)) * ((masses + 1) / np.pi) ** 2
    drift = np.block([[0 * stiffness, np.eye(masses)], [-stiffness, 0.01 * np.eye(masses) - 1e-4 * stiffness]])
    design = ns.design_noise([drift])
    rate = ns.mean_square_abscissa(design.system(0, 1))
    assert rate.verdict == "unstable" and rate.bounds[1] - rate.bounds[0] < 1e-6 * rate.value
    system = design.system(0, 10)
    assert holds(system, ns.lyapunov_certificate(system))


@pytest.mark.parametrize("masses, gain", [(26, 0.3), (26, 4), (52, 0.3), (52, 5)])
def test_a_lightly_damped_cable_has_close_bounds_under_weak_and_strong_noise(masses, gain):
    one = np.eye(masses)
    stiffness = (2 * one - np.eye(masses, k=1) - np.eye(masses, k=-1)) * (masses / np.pi) ** 2
    drift = np.block([[0 * one, one], [-stiffness, 0.01 * one - 0.4 / masses ** 2 * stiffness]])
    system = ns.design_noise([drift]).system(0, gain)
    lower, upper = ns.mean_square_abscissa(system).bounds
    assert upper - lower < 1e-6 * abs(upper)

    # Inverse iteration on the operator's matrix, for the entries on and above the diagonal.
    a, (channel,), (i, j) = system.ito_drift(), system.noise, np.triu_indices(2 * masses)
    pairs = [(a, np.eye(2 * masses)), (np.eye(2 * masses), a), (channel, channel)]
    generator = sum(p[i][:, i] * q[j][:, j] + p[i][:, j] * q[j][:, i] * (i != j) for p, q in pairs)
    shift = upper + 1e-3 * abs(upper)
    factors, x = scipy.linalg.lu_factor(shift * np.eye(len(i)) - generator), 1.0 * (i == j)
    for _ in range(8):
        x = scipy.linalg.lu_solve(factors, x / x[i == j].sum())
    assert np.all(x[i == j] > 0) and shift - 1 / x[i == j].sum() == pytest.approx(upper, rel=1e-6)


def test_an_iteration_that_overflows_is_a_failed_solve():
    masses = 65
    one = np.eye(masses)
    second = 2 * one - np.eye(masses, k=1) - np.eye(masses, k=-1)
    stiffness = masses ** 4 * second @ second
    drift = np.block([[0 * one, one], [-stiffness, -0.1 * one - 1e-5 * stiffness]])
    lower, upper = ns.mean_square_abscissa(ns.design_noise([drift]).system(0, 26000)).bounds
    # By inverse iteration on the operator's matrix.
    assert lower < -1065.5 and -1065.7 < upper
