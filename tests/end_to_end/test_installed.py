import os
from pathlib import Path

from installing import call, check_consumer, check_program
from program import PROGRAM, ROOT

BUILD = Path(PROGRAM).parent


def test_an_installation_can_be_moved_and_used_with_other_instructions():
    call("cmake", "--install", BUILD, "--prefix", Path("first").resolve())
    os.rename("first", "moved")
    prefix = Path("moved").resolve()
    check_program(prefix)
    check_consumer(f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_CXX_FLAGS=-O1 -march=native")

    assert not any(str(ROOT) in path.read_text() for path in prefix.rglob("*.cmake"))
    assert not any("detail" in path.read_text("utf-8") for path in prefix.rglob("*.hpp"))
    exported = call("nm", "--dynamic", "--defined-only", next(prefix.rglob("libnoisestab.so"))).split()[2::3]
    assert all("9noisestab" in name[:15] and "6detail" not in name for name in exported)


def test_the_debian_package():
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", Path.cwd())
    package = next(Path().glob("noisestab_*.deb"))
    assert "libopenblas" in call("dpkg-deb", "--field", package, "Depends")
    call("dpkg-deb", "--extract", package, "root")
    check_program(Path("root/usr").resolve())
