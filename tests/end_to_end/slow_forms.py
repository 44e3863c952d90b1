"""The installed forms that compile the library once more, from the last commit. `./dev test-forms` runs these."""
import os
import sys
from pathlib import Path

import pytest

from installing import call, check_consumer
from program import CONFIGS, ROOT


def test_fetch_content():
    fetch = (f"include(FetchContent)\nFetchContent_Declare(noisestab GIT_REPOSITORY {ROOT.as_uri()} GIT_TAG main)\n"
             "FetchContent_MakeAvailable(noisestab)")
    check_consumer(edit=lambda text: text.replace("find_package(noisestab REQUIRED)", fetch))


@pytest.mark.parametrize("from_wheel", [True, False])
def test_pip(from_wheel):
    call(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    python = Path("venv/bin/python").absolute()
    offline = ["--no-build-isolation", "--no-index"]
    source = f"git+{ROOT.as_uri()}"
    if from_wheel:
        call("git", "clone", ROOT, "checkout")
        call(python, "-m", "pip", "wheel", *offline, "--no-deps", "./checkout")
        source = next(Path().glob("noisestab-*.whl"))
    call(python, "-m", "pip", "install", *offline, source)
    config = f"{CONFIGS}/noise_pair.toml"
    script = f"import noisestab; print(noisestab.__file__, noisestab.run_config('{config}')['systems'])"
    printed = call(python, "-c", script, env={**os.environ, "PYTHONPATH": ""})
    assert "/venv/" in printed and printed.count("'stable'") == 2
    assert list(Path("venv").rglob("noisestab/__init__.pyi"))
