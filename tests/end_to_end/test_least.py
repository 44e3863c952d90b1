import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, mmread

from program import (CONFIGS, EXTRA_DATA, answer, codes, contents, needs_extra_data, noisestab, save, settings, table,
                     write)

DIAGONAL = "[[system]]\ndrift = [[1, 0, 0], [0, -2, 0], [0, 0, -10]]\n[stabilizer]\n"
PLANES = {"12": "[[0, -1, 0], [1, 0, 0], [0, 0, 0]]", "23": "[[0, 0, 0], [0, 0, -1], [0, 1, 0]]"}


def public_plant(name):
    if name != "disk_brake100":
        return mmread(EXTRA_DATA / "matrices" / f"{name}.mtx").toarray()
    stored = loadmat(EXTRA_DATA / "matrices" / f"{name}.mat")
    m, d1, dr, dg, k1, kr = (stored[key] @ np.eye(100) for key in ("M", "D1", "DR", "DG", "K1", "KR"))
    forces = np.hstack([k1 + kr, d1 + dr / (2 * np.pi) + 2 * np.pi * dg])
    return np.vstack([np.eye(100, 200, 100), -np.linalg.solve(m, forces)])


def check_certificate(a, folder):
    """The walk-through's lines."""
    stabilizer = json.loads(Path(folder, "summary.json").read_text())["stabilizer"]
    x, g = mmread(f"{folder}/certificate_A1.mtx"), stabilizer["gain"] * mmread(f"{folder}/stabilizer.mtx")
    h = a @ x + g @ (g @ x - x @ g) / 2 if stabilizer["kind"] == "noise" else (a + g) @ x
    np.linalg.cholesky(x), np.linalg.cholesky(-h - h.T)
    assert np.linalg.norm(g) == pytest.approx(stabilizer["norm"]) and np.linalg.matrix_rank(g) == stabilizer["rank"]


@needs_extra_data
@pytest.mark.parametrize("name, norm", [("underwater_servo", 44.6), ("b767_flutter", 0.9012),
                                        ("disk_brake100", 0.09231), ("olm500", 8.154)])
def test_real_plants_need_no_more_than_with_the_fastest_partners(name, norm):
    a = public_plant(name)
    np.save("a.npy", a)
    summary = answer("stabilize", "a.npy", "--least", "--out", "out",
                     *settings("stabilizer.target=0", "sweep.gains=[0]"))
    assert summary["stabilizer"]["norm"] < 1.002 * norm and summary["warnings"] == []
    assert summary["systems"][0]["verdict"] == "stable"
    check_certificate(a, "out")


@needs_extra_data
@pytest.mark.parametrize("kind", ["noise", "rotation"])
def test_the_b767_from_its_file_to_samples_on_the_exact_curve(kind):
    plant = EXTRA_DATA / "matrices" / "b767_flutter.mtx"
    summary = answer("stabilize", plant, "--least", "--out", "out",
                     *settings(f"stabilizer.kind={kind}", "monte_carlo.paths=2000", "monte_carlo.end_time=10"))
    assert summary["stabilizer"]["target"] == pytest.approx(-0.203) and summary["stabilizer"]["norm"] < 1.51
    assert summary["systems"][0]["mean_square_abscissa"] == pytest.approx(-0.203, rel=1e-6)
    assert summary["monte_carlo"][0]["steps"] < 20000 and codes(summary) == set()
    check_certificate(mmread(plant).toarray(), "out")
    for row in table("out/monte_carlo.csv"):
        error = float(row["log_mean_square"]) - float(row["exact_log_mean_square"])
        assert abs(error) <= 4 * float(row["relative_stderr"]) + 1e-9


@needs_extra_data
def test_the_optimiser_and_the_users_own_matrix_do_as_well_on_the_b767():
    plant = EXTRA_DATA / "matrices" / "b767_flutter.mtx"
    near_zero = settings("stabilizer.target=-0.01", "sweep.gains=[0]")
    best = answer("stabilize", plant, "--out", "out", *near_zero, *settings("stabilizer.optimize=true"))["stabilizer"]
    assert best["norm"] < 0.93 and best["plain_norm"] > 3e5
    own = answer("stabilize", plant, *near_zero, *settings("stabilizer.matrix=out/stabilizer.mtx"))["stabilizer"]
    assert own["norm"] == pytest.approx(best["norm"], rel=1e-6)


def test_the_report_shows_the_stirred_modes_and_the_resolved_config_repeats_it():
    stabilizer = answer("run", CONFIGS / "modal.toml", "--out", "out")["stabilizer"]
    assert (stabilizer["structure"], stabilizer["rank"]) == ("modal", 2)
    modes = table("out/modes.csv")
    assert [row["group"] for row in modes[:2]] == ["1", "1"] and len(modes) == 5
    excess = sum(max(float(row["real"]) - stabilizer["target"] / 2, 0) for row in modes)
    assert stabilizer["guide_norm"] == pytest.approx(np.sqrt(4 * excess))
    assert "stirred: partner" in Path("out/report.html").read_text("utf-8")
    noisestab("run", "out/resolved.toml", "--out", "again", "--threads", 1)
    assert contents("again") == contents("out")


def test_plain_stabilize_points_to_least_only_where_that_saves_nine_tenths():
    stiff = save("stiff.txt", np.diag([0.01, -1, -2, -1000]))
    done = noisestab("stabilize", stiff, "--json")
    assert done.stderr.startswith("note: --least would stabilize this plant with a noise of norm about 0.283")
    assert json.loads(done.stdout)["stabilizer"]["norm"] > 10 * answer("stabilize", stiff,
                                                                       "--least")["stabilizer"]["norm"]
    assert "--least" not in noisestab("stabilize", save("mild.txt", np.diag([1, -2, -3]))).stderr


def test_least_optimises_for_several_plants_and_leaves_a_stable_one_alone():
    files = save("a.txt", np.diag([1, -2, -3])), save("b.txt", np.diag([-3, 1, -2]))
    stabilizer = answer("stabilize", *files, "--least")["stabilizer"]
    assert stabilizer["norm"] <= stabilizer["plain_norm"]
    done = noisestab("stabilize", save("c.txt", np.diag([-1, -2, -3])), "--least")
    assert "already below the target" in done.stdout


def test_couplings_give_their_weights_and_repeat_from_the_resolved_config():
    stabilizer = answer("run", CONFIGS / "couplings.toml", "--out", "out")["stabilizer"]
    assert stabilizer["norm"] == pytest.approx(np.sqrt(4 * 1.25 * 9.75 / 8.5), rel=1e-3)
    assert np.abs(stabilizer["weights"]) == pytest.approx([0, np.sqrt(0.5)], abs=0.02)
    noisestab("run", "out/resolved.toml", "--out", "again", "--threads", 1)
    assert contents("again") == contents("out")


def test_couplings_that_miss_say_how_far_they_get_and_whether_that_is_proven():
    message = noisestab("run", write("c.toml", DIAGONAL + f"couplings = [{PLANES['23']}]"), status=3).stderr
    assert "proven impossible" in message and "found is 2, without any stabilizer" in message
    # In a rotated basis, rounding hides that the coupling leaves the growing mode alone.
    q = np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2 + np.eye(3))[0]
    a, k = (save(name, q @ np.array(matrix) @ q.T) for name, matrix in
            [("a.txt", np.diag([1, -2, -10])), ("k.txt", json.loads(PLANES["23"]))])
    message = noisestab("stabilize", a, *settings(f"stabilizer.couplings=['{k}']"), status=3).stderr
    assert "not proven" in message and "found is 2," in message


@pytest.mark.parametrize("keys, complaint", [
    (f"couplings = [{PLANES['12']}]\nstructure = 'modal'", "both say what M is"),
    ("couplings = []", "at least one matrix"),
    ("couplings = [[[0, 1], [1, 0]]]", "3×3"),
    (f"structure = 'modal'\nmatrix = {PLANES['12']}", "finds M and its frequencies itself"),
    ("structure = 'modal'\n[[system]]\ndrift = [[1, 0, 0], [0, -2, 0], [0, 0, -3]]", "for one system")])
def test_keys_that_contradict_each_other_are_refused(keys, complaint):
    assert complaint in noisestab("run", write("c.toml", DIAGONAL + keys), status=2).stderr


def test_the_printed_gain_is_stable_even_next_to_the_threshold():
    plant = write("plant.txt", "1 2 0\n0 -1 1\n1 0 -3")
    words = noisestab("stabilize", plant, "--least", *settings("stabilizer.target=0")).stdout
    printed = float(words.split("stable at gain ")[1].split(".\n")[0])
    critical = json.loads(Path("results/plant/summary.json").read_text("utf-8"))["systems"][0]["critical_gain"]
    assert critical < printed < 1.0001 * critical
