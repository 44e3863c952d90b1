"""Using the project from outside its folder."""
import json
import subprocess

from manual import files
from program import ROOT, write


def call(*command, **options):
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


def check_consumer(*options, edit=lambda text: text):
    """Builds and runs the manual's C++ example, with other instructions than the library's."""
    for name, text in files(ROOT / "docs" / "cpp.md").items():
        write(f"consumer/{name}", edit(text))
    call("cmake", "-S", "consumer", "-B", "consumer/build", *options)
    call("cmake", "--build", "consumer/build", "--parallel", 2)
    assert call("consumer/build/example").startswith("stable at gain 10.17")


def check_program(prefix):
    summary = call(prefix / "bin/noisestab", "run", prefix / "share/noisestab/configs/noise_pair.toml", "--json",
                   "--quiet")
    assert [system["verdict"] for system in json.loads(summary)["systems"]] == ["stable", "stable"]
