"""The Python module, against SciPy."""
import inspect
import os
import signal
import subprocess
import sys
import threading

import noisestab as ns
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.special

from program import CONFIGS, contents, kronecker_abscissa, noisestab

A1, A2, M = (np.loadtxt(CONFIGS / "paper" / f"noise_{name}.txt") for name in ("A1", "A2", "M"))
J = np.array([[0, -1], [1, 0]])
SADDLE = np.diag([1, -2])


def test_hollow_forms_take_any_layout():
    for a in (A1, np.asfortranarray(A1), A1.astype(np.int8), A1.tolist(), np.kron(A1, np.ones((2, 2)))[::2, ::2],
              scipy.sparse.csr_matrix(A1)):
        form = ns.hollow_form(a, A2)
        assert form.transformed[0] == pytest.approx(form.basis.T @ A1 @ form.basis, abs=1e-13)
        assert np.diag(form.transformed[0]) == pytest.approx(-1 / 6)
    z = A1 + 1j * A2
    h = z + z.conj().T
    for form, a in ((ns.complex_hollow_form(z), z), (ns.hermitian_hollow_form(h, h @ h, A1 + A1.T), h),
                    (ns.symplectic_hollow_form(A2), A2), (ns.hermitian_symplectic_hollow_form(h), h),
                    (ns.inverse_pair_hollow_form(A1, A2).form, A1)):
        assert np.diag(form.basis.conj().T @ a @ form.basis) == pytest.approx(np.trace(a) / 6)
    assert ns.block_hollow_form([A1, A2, A1 @ A2]).found


def test_joint_range():
    pair = ns.JointRange.real(A1, A2)
    x = pair.attain([0.5, -1]).vector.real
    assert [x @ A1 @ x, x @ A2 @ x] == pytest.approx([0.5, -1])
    assert pair.attain([9, 9]).membership == "outside" and pair.boundary(12).points.shape == (12, 2)


def test_abscissae_certificates_and_gains():
    design = ns.Design([A1, A2], "noise", [M])
    for point in ns.sweep(design, np.linspace(0, 20, 5))[1]:
        lower, upper = point.mean_square.bounds
        assert lower < kronecker_abscissa(A2, [point.gain * M]) < upper
    assert ns.drift_abscissa(A1).value == pytest.approx(scipy.linalg.eigvals(A1).real.max(), rel=1e-12)
    root = scipy.optimize.brentq(lambda gain: kronecker_abscissa(A2, [gain * M]), 1, 20, xtol=1e-12)
    assert ns.critical_gain(design) == pytest.approx(root, rel=1e-8)

    stable = A1 - 3 * np.eye(6)
    x, theirs = ns.lyapunov_certificate(stable), scipy.linalg.solve_continuous_lyapunov(stable, -np.eye(6))
    assert x / x[0, 0] == pytest.approx(theirs / theirs[0, 0])
    assert ns.lyapunov_certificate(A1) is None


def test_designs():
    assert np.array_equal(ns.design_noise(A1).matrices, ns.design_noise([A1]).matrices)
    design = ns.design_rotation([A1, A2], structure="hamiltonian", frequencies=[1, 3, 5])
    best = ns.optimize_design(design, target=-0.1, structure="hamiltonian", starts=2)
    assert best.design.norm(best.gain) < design.norm(ns.least_gain(design, -0.1))
    for plant in (A1, A2):
        assert scipy.linalg.eigvals(plant + best.gain * best.design.matrices[0]).real.max() <= -0.05


def test_ensembles_and_exponents():
    system = ns.LinearSde(SADDLE, [2 * J], "stratonovich")
    ensemble = ns.simulate(system, end_time=1, paths=20000, initial=[1, 1], scheme="heun")
    ito = system.ito_drift()
    generator = np.kron(ito, np.eye(2)) + np.kron(np.eye(2), ito) + 4 * np.kron(J, J)
    exact = np.log((scipy.linalg.expm(generator) @ np.ones(4))[[0, 3]].sum())
    last = ensemble.records[-1]
    assert last.exact_log_mean_square == pytest.approx(exact) and ensemble.records.time[-1] == 1
    assert abs(last.log_mean_square - exact) < 4 * last.relative_stderr < 0.04
    assert ensemble.final_mean == pytest.approx(scipy.linalg.expm(ito) @ [1, 1], abs=0.03)

    spectrum = ns.lyapunov_exponents(system, end_time=200, exponents=2)
    top = -0.5 + 1.5 * scipy.special.i1(3 / 8) / scipy.special.i0(3 / 8)
    assert abs(spectrum.exponents[0] - top) < 4 * spectrum.standard_errors[0] < 0.01
    with pytest.warns(RuntimeWarning, match="too large"):
        ns.simulate(system, end_time=0.3, step=0.1, scheme="euler-maruyama")


def test_adaptive_gain():
    run = ns.adapt_gain(ns.Design([SADDLE], "rotation", [J]), end_time=10)
    theirs = scipy.integrate.solve_ivp(lambda _, y: [*(SADDLE + y[2] * J) @ y[:2], np.hypot(*y[:2])], (0, 10),
                                       [1, 1, 0], t_eval=run.records.time, rtol=1e-11, atol=1e-12)
    assert run.records.gain == pytest.approx(theirs.y[2], abs=1e-7)


def test_a_config_gives_the_programs_files():
    summary = ns.run_config(CONFIGS / "planar.toml", settings=["stabilizer.gain=4"], out="module")
    noisestab("run", CONFIGS / "planar.toml", "--set", "stabilizer.gain=4", "--out", "program")
    assert contents("module") == contents("program") and summary["stabilizer"]["gain"] == 4


@pytest.mark.parametrize("call, message", [
    (lambda: ns.hollow_form(np.ones((2, 3))), "must be square"), (lambda: ns.hollow_form(1j * A1), "real numbers"),
    (lambda: ns.hollow_form([1, 2]), "Expected a matrix"), (lambda: ns.mean_square_abscissa([[np.nan]]), "finite"),
    (lambda: ns.design_noise([np.eye(2)]), "has trace 2"), (lambda: ns.LinearSde(A1, [M]), "calculus"),
    (lambda: ns.simulate(A1, end_time=1, scheme="rk4"), "not one of"),
    (lambda: ns.run_config("gone"), "cannot be read"),
    (lambda: ns.design_noise([A1]).system(1, 0), "no plant 1")])
def test_bad_input_raises_value_error(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("call", [
    lambda: ns.simulate(ns.LinearSde(SADDLE, [J], "ito"), end_time=1e4, paths=10 ** 12),
    lambda: ns.lyapunov_exponents(ns.LinearSde(SADDLE, [J], "ito"), end_time=1e9, paths=1, step=0.01),
    lambda: ns.optimize_design(ns.design_noise([np.kron(A1, np.diag([1, 2, 3]))]), starts=10 ** 5)])
def test_ctrl_c_from_another_thread_stops_it(call):
    # The timer's thread can only run while the GIL is released.
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        call()


def test_everything_has_a_docstring_and_a_stub():
    for name, member in inspect.getmembers(ns, callable):
        assert member.__doc__.strip().endswith("."), name
    assert "verdict='stable'" in repr(ns.drift_abscissa([[-1]]))
    environment = {**os.environ, "MYPYPATH": os.path.dirname(ns.__path__[0])}
    done = subprocess.run([sys.executable, "-m", "mypy.stubtest", "noisestab", "--concise"], env=environment,
                          capture_output=True, encoding="utf-8")
    # pybind11 gives every class a metaclass and a generic __init__, which stubs cannot express.
    assert [line for line in done.stdout.splitlines() if "metaclass" not in line and "__init__" not in line] == []
