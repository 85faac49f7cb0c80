"""JAX reads its settings once, so each case is a process of its own."""

import os
import subprocess
import sys

import pytest

COMPILE = """
import sys
from abm.sweeps.compile_cache import keep_compiled_code
keep_compiled_code(lambda message: print(message, file=sys.stderr))

def work():
    import jax
    hits = []
    jax.monitoring.register_event_listener(lambda name, **more: hits.append("hits" in name))
    assert [jax.jit(f)(3.0) for f in (lambda x: x + 1, lambda x: x * x)] == [4, 9]
    return sum(hits)
"""
HERE = "print(work())"
ON_A_WORKER = """
from abm.sweeps.cluster import connected
with connected(1, None, 1) as client:
    print(client.submit(work).result())
"""
FULL_DISK = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


def hits_and_messages(folder, script):
    environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": str(folder)}
    words = [sys.executable, "-B", "-c", COMPILE + script]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    return int(done.stdout), done.stderr


@pytest.mark.parametrize("script", [HERE, pytest.param(ON_A_WORKER, marks=pytest.mark.slow)])
def test_a_damaged_entry_is_written_anew_and_no_other(tmp_path, script):
    assert hits_and_messages(tmp_path, HERE) == (0, "")
    damaged, *others = tmp_path.iterdir()
    damaged.write_bytes(damaged.read_bytes()[:50])
    assert hits_and_messages(tmp_path, script) == (len(others), "")
    assert hits_and_messages(tmp_path, HERE) == (len(others) + 1, "")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size.")
def test_a_full_disk_gets_one_plain_warning_and_no_half_entry(tmp_path):
    _, said = hits_and_messages(tmp_path, FULL_DISK + HERE)
    assert said.startswith("Warning: Compiled code cannot be kept") and said.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.everywhere
def test_a_second_command_makes_nothing_anew_and_prints_the_same(tmp_path):
    def run():
        words = [sys.executable, "-m", "abm", "simulate", "demo", "--set", "steps=4", "--json"]
        environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output(words, env=environment)
        return printed, {file.name: file.stat().st_mtime_ns for file in tmp_path.glob("cache/*")}

    printed, files = run()
    assert any(name.endswith("-program") for name in files)
    assert run() == (printed, files)
