"""Lets pip build the Python module through CMake."""
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class BuildWithCMake(build_ext):  # type: ignore[misc]
    def build_extension(self, extension: Extension) -> None:
        folder = Path(self.build_temp).resolve()
        subprocess.run(["cmake", "-S", ROOT, "-B", folder, "-DNOISESTAB_BUILD_PYTHON=ON",
                        "-DNOISESTAB_BUILD_PROGRAM=OFF", f"-DPython_EXECUTABLE={sys.executable}"], check=True)
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", str(os.cpu_count() or 1))
        subprocess.run(["cmake", "--build", folder, "--target", "noisestab_python", "--parallel", jobs], check=True)
        package = Path(self.get_ext_fullpath(extension.name)).parent
        shutil.copytree(folder / "python" / "noisestab", package, dirs_exist_ok=True)


setup(version=re.findall(r"project\(noisestab VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text(encoding="utf-8"))[0],
      packages=[],
      ext_modules=[Extension("noisestab.__init__", sources=[])],
      cmdclass={"build_ext": BuildWithCMake})
