import numpy as np
import pytest
from scipy.io import mmread

from program import EXTRA_DATA, answer, kronecker_abscissa, needs_extra_data, noisestab, write

pytestmark = needs_extra_data


@pytest.mark.parametrize("name", ["underwater_servo", "b767_flutter", "olm500"])
def test_every_plant_gets_a_certificate_that_numpy_accepts(name):
    plant = EXTRA_DATA / "matrices" / f"{name}.mtx"
    a = mmread(plant).toarray()
    summary = answer("stabilize", plant, "--out", "out")
    system = summary["systems"][0]
    assert system["verdict"] == "stable" and system["drift_abscissa"] > 0 and summary["warnings"] == []
    assert system["mean_square_abscissa"] == pytest.approx(np.trace(a) / len(a), rel=1e-6)

    g = summary["stabilizer"]["gain"] * mmread("out/stabilizer.mtx")
    x = mmread("out/certificate_A1.mtx")
    half = a @ x + g @ (g @ x - x @ g) / 2
    assert np.linalg.eigvalsh(x).min() > 0 > np.linalg.eigvalsh(half + half.T).max()
    if len(a) < 10:
        assert system["bounds"][0] < kronecker_abscissa(a, [g]) < system["bounds"][1]


def test_the_b767_has_close_bounds_at_every_gain():
    config = f"[[system]]\ndrift = '{EXTRA_DATA}/matrices/b767_flutter.mtx'\n[stabilizer]\n"
    done = noisestab("run", write("c.toml", config + "[sweep]\ngains = [0, 1e-3, 1, 30, 100, 1e3, 1e5, 1e8]"))
    assert "warning" not in done.stderr
