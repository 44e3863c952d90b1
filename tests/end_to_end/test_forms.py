import os

import numpy as np
import pytest
from scipy.io import mmread, mmwrite

from program import CONFIGS, answer, kronecker_abscissa, noisestab, settings, table

J = np.kron([[0, 1], [-1, 0]], np.eye(3))
NO_NEUTRAL_VECTOR = [np.diag([1, -1, 0]), [[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.diag([-0.5, -0.5, 1])]


def draw(kinds, n=6):
    random = np.random.default_rng(1)
    for kind in kinds:
        matrix = random.normal(size=(n, n)) + (0 if kind == "r" else 1j * random.normal(size=(n, n)))
        yield matrix + matrix.conj().T if kind == "h" else matrix


def files(matrices):
    for k, matrix in enumerate(matrices):
        mmwrite(f"m{k}.mtx", np.array(matrix) * 1.0, precision=17)
        yield f"m{k}.mtx"


@pytest.mark.parametrize("form, kinds, unequal", [
    ("hollow", "r", 0), ("hollow", "rr", 2), ("hollow", "c", 0), ("hollow", "hh", 0), ("hollow", "hhh", 2),
    ("symplectic", "r", 0), ("symplectic", "h", 0), ("conjugate-symplectic", "h", 0), ("block", "rrr", 0),
    ("inverse-pair", "rr", 2)])
def test_every_form(form, kinds, unequal):
    matrices = list(draw(kinds))
    assert answer("hollow", *files(matrices), "--form", form)["found"]
    v = mmread("results/m0/V.mtx")
    assert np.abs(v.conj().T @ v - np.eye(6)).max() < 6e-14
    if "symplectic" in form:
        assert np.abs((v if form == "symplectic" else v.conj()).T @ J @ v - J).max() < 6e-14
    for k, a in enumerate(matrices, 1):
        t = mmread(f"results/m0/T{k}.mtx")
        assert np.abs(t - (v @ a @ v.T if (form, k) == ("inverse-pair", 2) else v.conj().T @ a @ v)).max() < 1e-13
        excess = np.diag(t) - np.trace(a) / 6
        excess = excess.reshape(3, 2).sum(axis=1) if form == "block" else excess[:6 - unequal * (k == len(kinds))]
        assert np.abs(excess).max() < 1e-13


@pytest.mark.parametrize("form, kinds, n, expected", [
    ("symplectic", "r", 5, "even size"), ("symplectic", "c", 4, "not Hermitian"), ("symplectic", "rr", 4, "one matrix"),
    ("hollow", "hhc", 4, "Matrix 3 is not Hermitian"), ("hollow", "hhhh", 4, "at most three"),
    ("block", "c", 4, "real matrices"), ("inverse-pair", "r", 4, "two matrices")])
def test_matrices_that_do_not_suit_the_form(form, kinds, n, expected):
    assert expected in noisestab("hollow", *files(draw(kinds, n)), "--form", form, status=2).stderr
    assert not os.path.exists("results")


def test_mismatched_sizes():
    for command in ("hollow", "range"):
        assert "m1.mtx: the matrix is 3×3" in noisestab(command, *files([np.eye(2), np.eye(3)]), status=2).stderr


def test_a_failed_search_gives_its_residual():
    assert "residual is 0." in noisestab("hollow", *files(NO_NEUTRAL_VECTOR), "--form", "block", status=3).stderr


@pytest.mark.parametrize("kinds", ["rr", "hh", "hhh"])
def test_range_attains_a_point_inside_and_separates_one_outside(kinds):
    matrices = list(draw(kinds))
    names = list(files(matrices))
    point = [-0.5, 0.25, 0.1][:len(kinds)]
    assert answer("range", *names, "--point", ",".join(map(str, point)))["membership"] == "attained"
    x = mmread("results/m0/vector.mtx")[:, 0]
    assert [x.conj() @ a @ x for a in matrices] == pytest.approx(point, abs=1e-13)
    assert len(table("results/m0/boundary.csv")) >= 360 and os.path.exists("results/m0/boundary.svg")

    summary = answer("range", *names, "--point", ",".join(["7"] * len(kinds)), status=3)
    mixed = sum(c * (a + a.conj().T) / 2 for c, a in zip(summary["direction"], matrices))
    assert 7 * sum(summary["direction"]) - np.linalg.eigvalsh(mixed).max() == pytest.approx(summary["gap"])
    assert summary["gap"] > 0 and not os.path.exists("results/m0/vector.mtx")


def test_range_gives_the_reason_for_the_papers_counterexamples():
    names = list(files([np.diag([1, -1]), [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]], np.diag([1j, -1j])]))
    assert "only an ellipse" in noisestab("range", *names[:2], "--point", "0,0", status=3).stderr
    assert "surface of an ellipsoid" in noisestab("range", *names[:3]).stdout
    assert "need not be convex" in noisestab("range", names[0], names[3], status=2).stderr


def test_three_systems_get_two_channels_and_the_summary_says_so():
    drifts = [np.array(a) - 0.1 * np.eye(3) for a in NO_NEUTRAL_VECTOR]
    names = list(files(drifts))
    assert "no common block-hollow form" in noisestab("stabilize", *names).stdout
    stabilizer = answer("stabilize", *names)["stabilizer"]
    assert stabilizer["channels"] == 2
    channels = [stabilizer["gain"] * mmread(f"results/m0/{name}.mtx") for name in ("stabilizer", "stabilizer_2")]
    assert max(kronecker_abscissa(drift, channels) for drift in drifts) == pytest.approx(-0.1)
    noisestab("stabilize", *names, *settings("stabilizer.kind=rotation"), status=3)


@pytest.mark.parametrize("kind", ["noise", "rotation"])
def test_a_hamiltonian_stabilizer_for_the_papers_pair(kind):
    summary = answer("stabilize", *sorted(CONFIGS.glob("paper/noise_A*")), "--out", "out",
                     *settings("stabilizer.structure=hamiltonian", f"stabilizer.kind={kind}"))
    assert [system["verdict"] for system in summary["systems"]] == ["stable", "stable"]
    assert summary["stabilizer"]["structure"] == "hamiltonian"
    m = mmread("out/stabilizer.mtx")
    assert np.array_equal(m, -m.T) and np.array_equal(J @ m, (J @ m).T)


def test_a_triangular_rotation_is_reported_only_if_it_is_certified():
    triangular = settings("stabilizer.kind=rotation", "stabilizer.structure=triangular")
    summary = answer("stabilize", CONFIGS / "paper" / "rotation_A.txt", *triangular)
    assert summary["stabilizer"]["gain"] == 1 and summary["systems"][0]["verdict"] == "stable"
    assert summary["systems"][0]["drift_abscissa"] == pytest.approx(-0.25, abs=1e-3)
    fragile = np.diag(np.linspace(-1, 1, 20) - 1e-3)
    assert "too sensitive" in noisestab("stabilize", *files([fragile]), *triangular, status=3).stderr
