import os

import pytest

from program import SADDLE, contents, noisestab, settings, write

MONTE_CARLO = SADDLE + "[monte_carlo]\nend_time = 1\n"


@pytest.mark.parametrize("config, expected", [
    (MONTE_CARLO + 'sheme = "heun"', 'c.toml:5: monte_carlo.sheme is not a setting; did you mean "scheme"?'),
    (SADDLE + "[stabiliser]", 'c.toml:3: stabiliser is not a setting; did you mean "stabilizer"?'),
    ("[[system]]\ndrift = [[1, 2],\n [3]]", "c.toml:3: system.drift has 1 entries in row 2"),
    ("[[system]]\ndrift = [[1, 2]]", "c.toml:2: system.drift is 1×2; it must be square"),
    (SADDLE + "[[system]]\ndrift = [[1]]", "c.toml:4: system.drift is 1×1; all matrices must have the size"),
    ("[[system]]\ndrift = [[nan]]", "c.toml:2: system.drift has nan; it needs a finite number"),
    ('[[system]]\ndrift = "gone.mtx"', "c.toml:2: system.drift has a problem: gone.mtx: cannot be read"),
    ('[[system]]\ndrift = "0.4*M + K"', "Text names a file; write a sum as"),
    ('[[system]]\ndrift = "ragged.txt"', "ragged.txt:2:1: this row has 1 entries, but the one on line 1 has 2"),
    ('[[system]]\ndrift = "nan.txt"', 'nan.txt:2:3: "NaN" is not a finite number'),
    (SADDLE + "noise = [[[0, 1], [1, 0]]]", "c.toml:1: system.calculus is missing"),
    (SADDLE + "[sweep]", "c.toml:3: sweep varies the stabilizer's gain; add a [stabilizer] table"),
    (SADDLE + "[monte_carlo]", "c.toml:3: monte_carlo.end_time is missing"),
    (MONTE_CARLO + "paths = 1.5", "c.toml:5: monte_carlo.paths is 1.5; it must be a whole number"),
    (MONTE_CARLO + "step = -1", "c.toml:5: monte_carlo.step has -1; it needs a finite number above 0"),
    (MONTE_CARLO + "initial = [1]", "c.toml:5: monte_carlo.initial has 1 entries; the systems have 2 states"),
    (MONTE_CARLO + "gains = [2]", "c.toml:5: monte_carlo.gains has nothing to scale"),
    (SADDLE + '[stabilizer]\nkind = "spin"', 'c.toml:4: stabilizer.kind is "spin"; it must be one of "noise"'),
    (SADDLE + "[stabilizer]\nfrequencies = [0]", "c.toml:4: stabilizer.frequencies must be 1 numbers"),
    (SADDLE + 'name = "A2"\n' + SADDLE, "c.toml:4: system.name is \"A2\"; each system needs a name of its own"),
    (SADDLE + "title = Plant", "c.toml:3:9: "),
    ("", "c.toml:1: system needs at least one table"),
])
def test_bad_input_names_the_place_and_leaves_earlier_results(config, expected):
    noisestab("run", write("c.toml", SADDLE), "--out", "out")
    before = contents("out")
    write("ragged.txt", "1 2\n3\n")
    write("nan.txt", "1 2\n3 NaN\n")
    done = noisestab("run", write("c.toml", config), "--out", "out", status=2)
    assert expected in done.stderr and done.stdout == ""
    assert contents("out") == before


def test_all_problems_come_at_once():
    done = noisestab("check", write("c.toml", "sead = 1\n" + MONTE_CARLO + "paths = 0\nscheme = 3"), status=2)
    assert len(done.stderr.splitlines()) == 3


@pytest.mark.parametrize("arguments", [
    [], ["walk"], ["run"], ["run", "gone.toml"], ["run", "."], ["run", "c.toml", "c.toml"], ["stabilize", "gone.txt"],
    ["run", "c.toml", "--threads", "0"], ["run", "c.toml", "--set", "seed"], ["run", "c.toml", "--set", "sed=1"],
    ["run", "c.toml", "--set", "system.7.name=x"], ["run", "c.toml", "--set", "system.drift=[[1"],
])
def test_bad_command_lines(arguments):
    write("c.toml", SADDLE)
    assert noisestab(*arguments, status=2).stderr
    assert os.listdir() == ["c.toml"]


@pytest.mark.parametrize("arguments, hint", [(["c.toml"], "noisestab run"),
                                             (["stabilize", "a.txt", "--target", "0"], "--set stabilizer.target")])
def test_a_likely_slip_gets_a_hint(arguments, hint):
    assert hint in noisestab(*arguments, status=2).stderr


def test_a_trace_that_is_not_negative_has_no_answer():
    done = noisestab("stabilize", write("a.txt", "1 0\n0 -2"), write("b.txt", "1 0\n0 -0.6"), status=3)
    assert done.stderr.startswith("A2 has trace 0.4: skew-symmetric noise keeps the trace")
    assert not os.path.exists("results")


def test_a_target_below_the_limit_has_no_answer():
    done = noisestab("run", write("c.toml", SADDLE), *settings("stabilizer.target=-2"), status=3)
    assert "The lowest mean-square abscissa found is about -0.9" in done.stderr
