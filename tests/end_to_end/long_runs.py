"""Starting runs under mpirun, and stopping them."""
import functools
import os
import subprocess
import time
from pathlib import Path

from program import PROGRAM, ROOT, settings

EVERY_EXPERIMENT = ROOT / "tests" / "data" / "every_experiment.toml"
# About a second of work, spread over all experiments.
LONGER = [EVERY_EXPERIMENT, *settings("monte_carlo.paths=4e5", "lyapunov.paths=5000", "adaptive.paths=5000")]
ENDLESS = [EVERY_EXPERIMENT, *settings("monte_carlo.paths=1e10")]


@functools.cache
def is_open_mpi_4():
    return ") 4." in subprocess.run(["mpirun", "--version"], capture_output=True, encoding="utf-8").stdout


def mpirun(ranks):
    """On shared memory and loopback alone."""
    # Open MPI 5 refuses loopback for its launcher's messages where there is another interface; one node sends none.
    launcher = ["--mca", "oob_tcp_if_include", "lo"] if is_open_mpi_4() else []
    return ["mpirun", *(["--allow-run-as-root"] if os.geteuid() == 0 else []), "--oversubscribe",
            "--mca", "pml", "ob1", "--mca", "btl", "self,vader", *launcher, "-n", str(ranks)]


def start(*arguments, launcher=()):
    return subprocess.Popen([*launcher, PROGRAM, "run", *map(str, arguments)], stdout=subprocess.DEVNULL,
                            stderr=subprocess.PIPE, encoding="utf-8")


def wait_for(process, path):
    deadline = time.monotonic() + 120
    while not os.path.exists(path) and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(2e-4)


def wait_for_plan(process):
    while "Results:" not in process.stderr.readline():
        assert process.poll() is None


def rank_process(launcher, rank):
    for child in Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split():
        if f"OMPI_COMM_WORLD_RANK={rank}".encode() in Path(f"/proc/{child}/environ").read_bytes().split(b"\0"):
            return int(child)
    raise LookupError(rank)
