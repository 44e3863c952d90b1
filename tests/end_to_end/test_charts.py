"""Stability charts, against closed forms."""
import math
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.linalg import eigvals
from scipy.optimize import brentq
from scipy.special import ive

import noisestab as ns
from long_runs import mpirun, start, wait_for
from program import CONFIGS, EXTRA_DATA, answer, codes, contents, needs_extra_data, noisestab, settings, table, write

OSCILLATOR = CONFIGS / "oscillator_chart.toml"
J = np.array([[0, -1], [1, 0]])


def saddle_exponent(s):
    """Of diag(1, −2) under the Stratonovich noise sJ."""
    return -0.5 + 1.5 * ive(1, 1.5 / s ** 2) / ive(0, 1.5 / s ** 2)


def crossings(config, *changes):
    summary = answer("run", write("c.toml", config), "--out", "out", *settings(*changes))
    return [(pytest.approx(crossing["value"], abs=1e-6), crossing["stabilizes"])
            for crossing in summary["chart"][0]["crossings"]]


def test_every_point_and_the_boundary_of_the_noisy_oscillator():
    summary = answer("run", OSCILLATOR, "--out", "out")
    assert summary["warnings"] == [] and summary["chart"][0]["curves"] == 1
    rows = table("out/chart.csv")
    assert list(rows[0]) == ["system", "x", "y", "rate", "lower", "upper", "verdict"] and len(rows) == 2500
    for row in rows:
        c, s, lower, upper = (float(row[key]) for key in ("x", "y", "lower", "upper"))
        alpha = np.roots([1, 0, 4 - c * c, -2 * s * s]).real.max() - c
        assert lower - 1e-14 <= alpha <= upper + 1e-14 and upper - lower < 1e-6
        assert row["verdict"] == \
            ("marginal" if abs(s * s - 2 * c) < 1e-14 else "stable" if s * s < 2 * c else "unstable")
    c, s = np.array([[float(row["x"]), float(row["y"])] for row in table("out/chart_boundary.csv")]).T
    assert c == pytest.approx(s * s / 2, abs=1e-6) and len(c) > 70
    assert np.all(np.diff(c) > 0) or np.all(np.diff(c) < 0)


@pytest.mark.parametrize("calculus, margin", [("ito", 0.632456), ("stratonovich", 0.447214)])
def test_the_noise_margin_of_a_noisy_damping(calculus, margin):
    config = "parameters.s = 0\n[[system]]\ndamping = [[0.2]]\nstiffness = [[4]]\nnoise = [{ damping = [['s']] }]\n"
    assert crossings(config + f"calculus = '{calculus}'\n[chart]\nx = {{ parameter = 's', to = 1 }}") == \
        [(margin, False)]
    assert f"stable from 0 to {margin}, unstable from there to 1." in Path("out/report.html").read_text("utf-8")


def test_almost_sure_stability_needs_less_damping():
    config = OSCILLATOR.read_text("utf-8").rsplit("y = ", 1)[0]
    assert crossings(config, "parameters.s=1") == [(0.5, True)]
    assert crossings(config, "parameters.s=1", "chart.quantity=almost-sure") == [(0.222527174342, True)]


def test_the_plane_needs_no_paths_from_faint_to_strong_noise():
    chart = ns.stability_chart(lambda s: ns.LinearSde(np.diag([1, -2]), [s * J], "stratonovich"),
                               ns.ChartAxis(1e-4, 1e3, 15, True), quantity="almost-sure")
    exact = saddle_exponent(chart.x)
    assert not chart.sampled.any() and np.all((chart.lower <= exact) & (exact <= chart.upper))
    assert np.all(chart.upper - chart.lower < 1e-4)


@pytest.mark.parametrize("strength", [1e-3, 1e-5, 1e-7])
def test_weak_noise_on_a_hidden_jordan_block_has_its_known_exponent(strength):
    chart = ns.stability_chart(lambda a: ns.LinearSde([[a + 1, 1], [-1, a - 1]], [[[0, 0], [strength, 0]]], "ito"),
                               ns.ChartAxis(-1e-2, 0, 5), quantity="almost-sure")
    known = 12 ** (1 / 3) * math.sqrt(math.pi) / (2 * math.gamma(1 / 6)) * (strength ** 2 / 2) ** (1 / 3)
    assert chart.rate - chart.x == pytest.approx(known, rel=1e-4)
    assert chart.crossings[0].value == pytest.approx(-known, rel=1e-3)


@pytest.mark.parametrize("system, axis, sentence", [
    ("damping = [['max(p - 0.5, 0)']]\nstiffness = [[1]]", "to = 1, points = 5",
     "marginal from 0 to 0.5, stable from 0.75 to 1."),
    ("drift = [['0.01 - (p - 0.3)^2']]", "to = 50",
     "stable from 0 to 0.2, unstable from there to 0.4, stable from there to 50."),
    ("drift = [['p - 1000000.5']]", "from = 1e6, to = 1000001",
     "stable from 1000000 to 1000000.5, unstable from there to 1000001."),
    ("drift = [[-1]]\nmass = [['p']]", "from = -1, to = 2, points = 9",
     "unstable from -1 to 0, stable from there to 2.")])
def test_the_sentence_on_a_curve_says_only_what_its_points_show(system, axis, sentence):
    config = write("c.toml", f"parameters.p = 1\n[[system]]\n{system}\n[chart]\nx = {{ parameter = 'p', {axis} }}")
    assert f"points show it: {sentence}" in noisestab("run", config).stdout


def test_a_crossing_of_a_faint_exponent_is_not_sharper_than_its_error():
    config = OSCILLATOR.read_text("utf-8").rsplit("y = ", 1)[0]
    changes = settings("parameters.s=1e-4", "chart.quantity=almost-sure", "chart.x.to=1e-8")
    lower, upper = answer("run", write("c.toml", config), *changes)["chart"][0]["crossings"][0]["bounds"]
    assert lower < 2.5e-9 < upper < lower + 1e-10


def test_a_sampled_chart_holds_the_truth_within_its_uncertainty():
    """Three copies of the plane turn about each other, which changes no exponent."""
    spin = [np.kron(np.eye(2), np.cross(np.eye(3), axis)) for axis in ([1, 0, 0], [0, 0.5, 0.3])]

    def family(s):
        return ns.LinearSde(np.kron(np.diag([1, -2]), np.eye(3)) + spin[0], [np.kron(s * J, np.eye(3)), spin[1]],
                            "stratonovich")

    chart = ns.stability_chart(family, ns.ChartAxis(1, 2, 9), quantity="almost-sure")
    exact = saddle_exponent(chart.x)
    assert chart.sampled.all() and np.all((chart.lower < exact) & (exact < chart.upper))
    assert np.median(chart.upper - chart.lower) < 0.1
    (crossing,) = chart.crossings
    root = brentq(saddle_exponent, 1, 2)
    assert crossing.bounds[0] < root < crossing.bounds[1] and crossing.value == pytest.approx(root, abs=0.05)
    assert chart.rough_places == 1 and (chart.verdict[0], chart.verdict[-1]) == ("unstable", "stable")


def test_the_gain_is_a_parameter_and_the_stabilizer_follows_the_others():
    config = """parameters = { a = 1, m = 1 }
        [[system]]
        drift = [['a', 0], [0, -2]]
        [stabilizer]
        matrix = [[0, '-m'], ['m', 0]]
        [chart]
        x = { parameter = 'gain', to = 5 }
        """
    assert crossings(config) == [(2, True)]
    assert crossings(config, "chart.x.parameter=m", "stabilizer.gain=4") == [(0.5, True)]
    assert crossings(config, "chart.x.parameter=m", "stabilizer.gain=m/2") == [(2, True)]
    noisestab("run", write("c.toml", config + "y = { parameter = 'a', from = 0.1, to = 1.5, scale = 'log' }"),
              "--out", "out")
    gain, a = np.array([[float(row["x"]), float(row["y"])] for row in table("out/chart_boundary.csv")]).T
    assert gain ** 2 == pytest.approx(2 * a * 2 / (2 - a), rel=1e-5)


def test_islands_saddles_and_windows_between_the_points():
    axis = ns.ChartAxis(-1, 1, 20)
    (ring,) = ns.stability_chart(lambda x, y: [[x * x + y * y - 0.5]], axis, axis).boundary
    assert np.hypot(*ring.T) == pytest.approx(math.sqrt(0.5), abs=2e-6) and np.all(ring[0] == ring[-1])
    assert abs(np.unwrap(np.arctan2(*ring.T))[-1] - np.arctan2(*ring[0])) == pytest.approx(2 * math.pi)
    for shift in (1e-3, -1e-3):
        branches = ns.stability_chart(lambda x, y: [[x * y + shift]], axis, axis).boundary
        assert len(branches) == 2 and all(len(set(np.sign(branch[:, 0]))) == 1 for branch in branches)
    window = ns.stability_chart(lambda x: [[1e-6 - (x - 0.3) ** 2]], axis).crossings
    assert [(crossing.value, crossing.stabilizes) for crossing in window] == \
        [(pytest.approx(0.299, abs=2e-6), False), (pytest.approx(0.301, abs=2e-6), True)]
    assert ns.stability_chart(lambda x: [[x * x]], ns.ChartAxis(-1, 1, 5)).crossings == []


def test_an_undamped_system_is_marginal_up_to_its_flutter():
    chart = ns.stability_chart(lambda p: ns.first_order_form(stiffness=[[1, p], [-p, 3]]), ns.ChartAxis(0, 1.7, 8))
    assert set(chart.verdict[:5]) == {"marginal"} and chart.crossings[0].value == pytest.approx(1, abs=2e-6)


def test_points_without_a_model_are_marked_and_the_run_goes_on():
    config = write("c.toml", "parameters.m = 1\n[[system]]\nmass = [['m']]\ndrift = [['-sqrt(m + 0.6)']]\n"
                             "[chart]\nx = { parameter = 'm', from = -1, to = 1, points = 5 }")
    summary = answer("run", config, "--out", "out")
    assert [row["verdict"] for row in table("out/chart.csv")] == \
        ["undefined", "unstable", "undefined", "stable", "stable"]
    assert codes(summary) == {"chart_undefined"} and "is not a number at m = -1" in summary["warnings"][0]["message"]
    with pytest.warns(RuntimeWarning, match="division by zero"):
        assert ns.stability_chart(lambda x: [[1 / x]], ns.ChartAxis(0, 1, 2)).verdict.tolist() == \
            ["undefined", "unstable"]
    with pytest.raises(KeyError):
        ns.stability_chart(lambda x: {}[x], ns.ChartAxis(0, 1))


@pytest.mark.parametrize("change, message", [
    ("chart.x.parameter=d", "the parameters are c, k, s"), ("chart.x.parameter=gain", "add a [stabilizer]"),
    ("chart.x.parameter=s", "has the parameter of x"), ("chart.x.scale=log", "must be above 0"),
    ("system.damping=[[1]]", "the chart would be flat"), ("system.noise=[]", "the chart would be flat"),
    ("chart.x.points=1e5", "the limit is")])
def test_a_bad_chart_is_refused(change, message):
    assert message in noisestab("check", OSCILLATOR, *settings(change), status=2).stderr


def test_threads_ranks_and_a_resume_give_the_same_bytes():
    run = ["run", CONFIGS / "flutter.toml", *settings("chart.x.points=200", "chart.y.points=200")]
    noisestab(*run, "--out", "alone", "--threads", 1)
    noisestab(*run, "--out", "ranks", "--threads", 2, launcher=mpirun(2))
    with start(*run[1:], "--out", "resumed", "--checkpoint-seconds", 0, "--threads", 1) as process:
        wait_for(process, "resumed/checkpoint.bin")
        while process.poll() is None and Path("resumed/checkpoint.bin").stat().st_size < 500_000:
            time.sleep(1e-3)  # until it is well into the chart
        process.send_signal(signal.SIGTERM)
        assert "add --resume" in process.communicate()[1]
    noisestab(*run, "--out", "resumed", "--resume")
    assert contents("alone") == contents("ranks") == contents("resumed")


@needs_extra_data
def test_the_brake_from_its_six_matrices_over_its_speed():
    file = EXTRA_DATA / "matrices" / "disk_brake100.mat"
    summary = answer("run", write("c.toml", f"""parameters.omega = '2*pi'
        [[system]]
        mass = '{file}:M'
        damping = [{{ matrix = '{file}:D1' }}, {{ matrix = '{file}:DR', times = '1/omega' }},
                   {{ matrix = '{file}:DG', times = 'omega' }}]
        stiffness = [{{ matrix = '{file}:K1' }}, {{ matrix = '{file}:KR' }}]
        [chart]
        x = {{ parameter = 'omega', to = '8*pi', points = 5 }}"""), "--out", "out")
    assert summary["systems"][0]["drift_abscissa"] == pytest.approx(0.00106524, abs=1e-8)
    rest, *rows = table("out/chart.csv")
    assert rest["verdict"] == "undefined"
    m = loadmat(file)
    for row in rows:
        omega = float(row["x"])
        forces = np.linalg.solve(m["M"], np.hstack([m["K1"] + m["KR"], m["D1"] + m["DR"] / omega + omega * m["DG"]]))
        assert float(row["rate"]) == \
            pytest.approx(2 * eigvals(np.vstack([np.eye(200)[100:], -forces])).real.max(), rel=1e-6)
