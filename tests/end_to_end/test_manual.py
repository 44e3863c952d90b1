import os
import re
import subprocess
from pathlib import Path

import pytest

from manual import PAGES, blocks, files
from program import CONFIGS, PROGRAM, ROOT, write

NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def same_line(shown, printed):
    """Equal words, and numbers within 0.1%. Rounding errors may differ at will."""
    numbers = [[float(number) for number in re.findall(NUMBER, line)] for line in (shown, printed)]
    return re.sub(NUMBER, "#", shown) == re.sub(NUMBER, "#", printed) and \
        numbers[0] == pytest.approx(numbers[1], rel=1e-3, abs=1e-7)


def run_session(text):
    environment = {**os.environ, "PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
        printed = subprocess.run(command.replace("./dev run", "noisestab run"), shell=True, env=environment,
                                 stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        assert printed.returncode == 0, printed.stdout
        for line in shown.splitlines():
            assert line == "..." or any(same_line(line, other) for other in printed.stdout.splitlines()), \
                f"{command}\n{line}\n{printed.stdout}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_do_what_the_page_shows(page):
    os.symlink(CONFIGS, "configs")
    for name, text in files(page).items():
        write(name, text)
    names = {}
    for language, _, text in blocks(page):
        if language == "console":
            run_session(text)
        elif language == "python":
            exec(text, names)
    for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


def test_the_reference_names_every_key_and_warning():
    source = "".join(path.read_text("utf-8") for folder in ("config", "study", "experiments")
                     for path in (ROOT / "apps" / folder).rglob("*.cpp"))
    for pattern, pages, known in [
            (r'(?:table|root)\.\w+(?:<\w+>)?\("(\w+)"', ["config"], {"seed", "drift", "gains", "burn_in", "power"}),
            (r'[{\[]"([a-z_]+)"[,\]]', ["config", "models", "results", "simulation"],
             {"verdict", "heavy_tail", "stderr"})]:
        keys = set(re.findall(pattern, source)) - {"index", "median", "value"}  # labels of plots, and a C++ name
        reference = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in pages)
        assert keys >= known
        assert [key for key in keys if not re.search(rf'`[\["]*{key}[\]"]*`', reference)] == []
