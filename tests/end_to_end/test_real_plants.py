from scipy.io import mmread

from program import EXTRA_DATA, answer, kronecker_abscissa, needs_extra_data

pytestmark = needs_extra_data


def test_the_underwater_servo():
    plant = EXTRA_DATA / "matrices" / "underwater_servo.mtx"
    summary = answer("stabilize", plant, "--out", "out")
    system = summary["systems"][0]
    assert system["verdict"] == "stable" and system["drift_abscissa"] > 0 and summary["warnings"] == []
    noise = summary["stabilizer"]["gain"] * mmread("out/stabilizer.mtx")
    assert system["bounds"][0] < kronecker_abscissa(mmread(plant).toarray(), [noise]) < system["bounds"][1]
