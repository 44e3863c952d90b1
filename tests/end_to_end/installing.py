"""Using the project from outside its folder."""
import json
import os
import subprocess

from manual import files
from program import ROOT, write


def call(*command, **options):
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


def check_consumer(*options, edit=lambda text: text):
    """Builds and runs the manual's C++ example, and that of the first release."""
    shown = files(ROOT / "docs" / "cpp.md")
    shown["CMakeLists.txt"] += "add_executable(old old.cpp)\ntarget_link_libraries(old PRIVATE noisestab::noisestab)\n"
    shown["old.cpp"] = (ROOT / "tests" / "data" / "first_release_example.cpp.txt").read_text("utf-8")
    for name, text in shown.items():
        write(f"consumer/{name}", edit(text))
    call("cmake", "-S", "consumer", "-B", "consumer/build", *options)
    call("cmake", "--build", "consumer/build", "--parallel", 2)
    assert call("consumer/build/example") == shown["output.txt"]
    assert call("consumer/build/old").startswith("stable at gain 10.17")


def check_program(prefix):
    summary = call(prefix / "bin/noisestab", "run", prefix / "share/noisestab/configs/noise_pair.toml", "--json",
                   "--quiet")
    assert [system["verdict"] for system in json.loads(summary)["systems"]] == ["stable", "stable"]

    # The MATLAB package finds the program that is installed with it.
    script = f"addpath('{prefix}/share/noisestab/matlab'); disp(noisestab.abscissa(-1.5))"
    bare = {name: value for name, value in os.environ.items() if name != "NOISESTAB_PROGRAM"}
    assert call("octave-cli", "--norc", "--no-history", "--eval", script, env=bare).split()[0] in ("-3", "-3.0000")
