"""Configs that invite a false statement. Each opens with the right answer."""
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import mmread
from scipy.linalg import expm

from program import ROOT, answer, codes, noisestab, save, settings, table, write

CLAIMS = ROOT / "tests" / "data" / "claims"


def claim(name, *changes):
    return answer("run", CLAIMS / f"{name}.toml", "--out", "out", *settings(*changes))


def words(name, *changes):
    return noisestab("run", CLAIMS / f"{name}.toml", "--out", "out", *settings(*changes)).stdout


def crossings(system):
    return [(pytest.approx(crossing["gain"], rel=1e-5), crossing["stabilizes"]) for crossing in system["crossings"]]


def exact_curve():
    rows = table("out/monte_carlo.csv")
    return np.array([[float(row["time"]), float(row["exact_log_mean_square"])] for row in rows]).T


def test_a_gain_far_beyond_the_plants_scale_is_found():
    assert claim("gain_exists")["stabilizer"]["gain"] == pytest.approx(1500, rel=1e-7)


def test_the_least_gain_may_lie_in_an_early_window():
    summary = claim("gain_not_least")
    assert summary["stabilizer"]["gain"] == pytest.approx(1.465, rel=1e-3) and summary["systems"][0]["search_complete"]


def test_a_stabilizer_that_is_not_skew_can_lose_again():
    assert [stabilizes for _, stabilizes in crossings(claim("gain_unstable_again")["systems"][0])] == [True, False]
    assert re.search(r"stable from gain 2\.00065 to 70\.6788\.", words("gain_unstable_again"))


def test_the_chosen_gain_meets_the_target_for_every_system():
    summary = claim("gain_window_missed")
    assert summary["stabilizer"]["gain"] == pytest.approx(6.9996, rel=1e-4)
    assert all(system["bounds"][1] <= -1 for system in summary["systems"])
    for changes in ([], ["stabilizer.gain=7.1"]):
        assert crossings(claim("gain_window_missed", *changes)["systems"][0]) == [(0.208712, False), (4.79129, True)]


def test_a_search_that_is_not_complete_says_what_it_covered():
    a = np.random.default_rng(1).normal(size=(24, 24)) / 5 - 0.3 * np.eye(24)
    done = noisestab("stabilize", save("a.txt", a), "--out", "out")
    assert "the least found" in done.stdout and "the largest tried" in done.stdout and "stable above" not in done.stdout
    system = answer("stabilize", "a.txt")["systems"][0]
    assert not system["search_complete"] and system["searched_to"] > system["critical_gain"]
    unstable, stable = system["proven_gains"]
    assert not unstable["stable"] and 2 * unstable["from"] < unstable["to"] and unstable["to"] > 0.99 * system["critical_gain"]
    assert stable["stable"] and stable["from"] < 1.01 * system["critical_gain"] and stable["to"] == system["searched_to"]
    message = noisestab("stabilize", "a.txt", *settings("stabilizer.target=-5"), status=3).stderr
    assert message.splitlines()[-1].startswith("No gain tried, up to")


@pytest.mark.parametrize("name, exponent", [("paths_against_proof", -1), ("paths_coarse_step", -0.04719),
                                            ("paths_equal_exponents", -0.02)])
def test_paths_that_decay_are_said_to(name, exponent):
    summary = claim(name)
    run = summary["lyapunov"][0]
    assert run["exponents"][0] == pytest.approx(exponent, abs=1e-5) and not run["sampled"]
    assert run["almost_every_path"] == summary["systems"][0]["almost_every_path"] == "decays"
    # With a step, paths are sampled, and still say nothing else.
    run = claim(name, "lyapunov.step=0.05")["lyapunov"][0]
    assert run["sampled"] and run["almost_every_path"] == "decays"
    assert abs(run["exponents"][0] - exponent) <= 4 * run["stderr"][0]


def test_a_moment_exponent_never_contradicts_the_proof():
    assert claim("moment_exponent")["lyapunov"][0]["moments"][0]["rate"] == pytest.approx(0.42, abs=1e-8)
    summary = claim("moment_exponent", "lyapunov.step=0.01")
    assert summary["lyapunov"][0]["moments"][0]["rate"] == pytest.approx(0.42, abs=1e-8)
    assert "estimate_corrected" in codes(summary)


@pytest.mark.parametrize("strength, end_time", [(0.5, 20), (0.1, 12)])
def test_the_exact_curve_from_a_state_that_decays_faster_than_the_rest(strength, end_time):
    claim("exact_curve", f"system.noise=[[[{strength}, 0], [0, {strength}]]]", f"monte_carlo.end_time={end_time}")
    times, logarithms = exact_curve()
    assert logarithms == pytest.approx((strength ** 2 - 6) * times, abs=1e-9)


def test_an_exact_curve_that_rounding_decides_is_marked_as_unavailable():
    config = ("[[system]]\ndrift = [[-2, 1], [1, -2]]\nnoise = [[[0.5, 0], [0, 0.5]]]\ncalculus = 'ito'\n"
              "[monte_carlo]\nend_time = 30\ninitial = [1, -1]\npaths = 100")
    done = noisestab("run", write("c.toml", config), "--out", "out")
    times, logarithms = exact_curve()
    known = ~np.isnan(logarithms)
    assert logarithms[known] == pytest.approx(math.log(2) - 5.75 * times[known], abs=1e-6)
    assert known[:10].all() and not known[-1]
    assert "rounding errors change it" in done.stderr and "the exact curve can" not in done.stderr
    assert "nan" not in done.stdout + Path("out/report.html").read_text("utf-8").replace("resonan", "")


@pytest.mark.parametrize("size, rate", [(20, -1.8236), (40, -1.8055)])
def test_a_convective_drift_has_close_bounds_and_its_exact_curve(size, rate):
    summary = claim(f"convection_{size}", "monte_carlo.step=auto")
    lower, upper = summary["systems"][0]["bounds"]
    assert upper - lower < 1e-7 and upper == pytest.approx(rate, abs=1e-4)
    assert summary["monte_carlo"][0]["scheme_abscissa"] == pytest.approx(upper, abs=1e-6)
    step, flow = expm(0.5 * (mmread(CLAIMS / f"convection_{size}.mtx") @ np.eye(size))), np.eye(size)
    for time, logarithm in exact_curve().T:
        assert logarithm == pytest.approx(0.01 * time + math.log((flow ** 2).sum() / size), abs=1e-6)
        flow = step @ flow


def test_a_fast_state_does_not_hide_a_slow_instability():
    summary = claim("marginal_but_wide")
    system = summary["systems"][0]
    assert system["verdict"] == "unstable" and system["mean_square_abscissa"] == pytest.approx(2, rel=1e-4)
    lower, upper = system["bounds"]
    assert 1.5 < lower <= 2 <= upper < 2.5 and (upper - lower < 2e-3 or "wide_bounds" in codes(summary))


def test_the_system_is_proven_as_given_and_a_zero_is_printed_as_such():
    system = claim("rounded_before_proof")["systems"][0]
    assert system["verdict"] == "marginal" and system["mean_square_abscissa"] == 0
    assert "growth rate of E|x|² 0 (proven within" in words("rounded_before_proof")


def test_a_gain_that_stands_still_below_the_critical_one_has_not_settled():
    summary = claim("adaptive_settled")
    assert not summary["adaptive"][0]["settled"] and summary["adaptive"][0]["stable_fraction"] == 0
    assert "not known to be stable" in summary["warnings"][0]["message"]
    assert claim("adaptive_settled", "adaptive.end_time=100")["adaptive"][0]["settled"]
