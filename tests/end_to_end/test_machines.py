"""Limits, libraries, launchers and signals of other people's machines."""
import fcntl
import json
import os
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from long_runs import ENDLESS, EVERY_EXPERIMENT, mpirun, start, wait_for, wait_for_plan
from program import contents, noisestab, write


def large_plant(n):
    np.save("a.npy", np.random.default_rng(1).normal(size=(n, n)) / np.sqrt(n) - 0.5 * np.eye(n))
    return write("c.toml", "[[system]]\ndrift = 'a.npy'\n[stabilizer]\n")


def run_facts(folder):
    return json.loads(Path(folder, "run.json").read_text())


@pytest.mark.parametrize("kibibytes", [200_000, 500_000, 1_000_000])
def test_a_limit_on_the_address_space_never_hangs(kibibytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (kibibytes << 10,) * 2)

    fits = kibibytes > 200_000
    done = noisestab("run", large_plant(40), "--out", "out", "--threads", 8, status=0 if fits else 1,
                     launcher=["timeout", "-s", "KILL", "60"], preexec_fn=limit)
    assert "limit on memory" in done.stderr
    if fits:
        noisestab("run", "c.toml", "--out", "free")
        assert contents("out") == contents("free")


def test_more_threads_than_openblas_has_buffers():
    config = write("sweep.toml", large_plant(24).read_text() + "[sweep]\ngains = {from = 1, to = 9, points = 150}\n")
    assert "of 360 threads" in noisestab("run", config, "--threads", 360, "--out", "many").stderr
    noisestab("run", config, "--threads", 2, "--out", "two")
    assert contents("many") == contents("two")


@pytest.mark.parametrize("variant", ["pthread", "openmp", "serial"])
def test_each_build_of_openblas_gives_equal_bytes_on_any_threads(variant):
    folders = list(Path("/usr/lib").glob(f"*/openblas-{variant}"))
    if not folders:
        pytest.skip("This build is not installed.")
    config = large_plant(110)
    for threads in ("1", "3"):
        noisestab("run", config, "--out", threads,
                  env={**os.environ, "LD_LIBRARY_PATH": str(folders[0]), "OMP_NUM_THREADS": threads})
        assert run_facts(threads)["threads"] == (1 if variant == "serial" else int(threads))
    assert contents("1") == contents("3")


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="One core cannot be narrowed.")
def test_a_rank_that_is_bound_to_one_core_says_so():
    for binding, noted in (("hwthread", True), ("none", False)):
        done = noisestab("check", EVERY_EXPERIMENT, launcher=[*mpirun(1), "--bind-to", binding])
        assert ("--bind-to none" in done.stderr) == noted


def test_the_lock_is_a_regular_file():
    with open(write("out/.noisestab-lock", ""), "r+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run" in noisestab("run", EVERY_EXPERIMENT, "--out", "out", status=1).stderr
    noisestab("run", EVERY_EXPERIMENT, "--out", "out")
    assert not Path("out/.noisestab-lock").exists()


@pytest.mark.parametrize("signals, status", [(1, 1), (2, -signal.SIGTERM)])
def test_signals_end_a_long_call_of_lapack(signals, status):
    np.save("a.npy", np.random.default_rng(1).normal(size=(2500, 2500)))
    with start(write("c.toml", "[[system]]\ndrift = 'a.npy'\n"), "--out", "out", "--threads", 1) as process:
        wait_for_plan(process)
        for _ in range(signals):
            time.sleep(0.3)
            process.send_signal(signal.SIGTERM)
        assert ("add --resume" in process.communicate()[1] or signals == 2) and process.returncode in (1, status)
    assert not Path("out/summary.json").exists()


def test_a_second_signal_leaves_the_checkpoint_whole():
    with start(*ENDLESS, "--out", "out", "--checkpoint-seconds", 0.01) as process:
        wait_for(process, "out/checkpoint.bin")
        process.send_signal(signal.SIGTERM)
        time.sleep(0.025)
        process.send_signal(signal.SIGTERM)
        process.communicate()
    with start(*ENDLESS, "--out", "out", "--resume") as process:
        wait_for_plan(process)
        process.terminate()
        assert "add --resume" in process.communicate()[1]
