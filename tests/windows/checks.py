"""What tends to break on Windows. Run it there as `python tests/windows/checks.py`, or on Linux with under-wine.sh.

With a scheduler's address as its argument, it also sends studies to that cluster. The environment variable ONLY
chooses checks by a part of their name.
"""

import ctypes
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

STUDY = """
model = "m.py:m"
[variables]
x = { choices = [1, 2, 3] }
[objectives]
f = "min"
"""
PROGRAM = r"""
[model]
command = [PYTHON, "solve.py"]
templates = { "job.inp" = "job.j2" }
outputs.f = { pattern = 'stress (\S+)', unit = "MPa" }
[variables]
x = { choices = [1, 2, 3] }
[objectives]
f = "min"
"""
HANG = """
solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
Path(__file__).with_name("pids").write_text(f"{os.getpid()} {solver.pid}\\n")
ctypes.PyDLL("kernel32").Sleep(300_000)
"""
_SYNCHRONIZE = 0x100000


def write_model(body):
    lines = "".join(f"    {line}\n" for line in body.strip().splitlines())
    head = "import ctypes, os, subprocess, sys\nfrom pathlib import Path\nimport designopt\n"
    Path("m.py").write_text(
        f"{head}@designopt.model(vectorized=False)\ndef m(x):\n{lines}    return {{'f': x}}\n", "utf-8"
    )
    Path("m.toml").write_text(STUDY)


def write_program(python):
    Path("job.j2").write_text("{{ 10 * x }}\n")
    Path("solve.py").write_text("x = float(open('job.inp').read())\nprint('stress', x)\nassert x != 20, 'no mesh'\n")
    Path("m.toml").write_text(PROGRAM.replace("PYTHON", json.dumps(python)))


def command(*words):
    return [sys.executable, "-m", "designopt", *words]


def designopt(*words, status=0):
    done = subprocess.run(command(*words), capture_output=True, text=True, errors="replace", timeout=600)
    assert done.returncode == status, f"status {done.returncode}: {done.stderr[-2000:]}"
    return done


def ends_soon(pid):
    kernel = ctypes.WinDLL("kernel32")
    handle = kernel.OpenProcess(_SYNCHRONIZE, False, pid)
    return not handle or kernel.WaitForSingleObject(handle, 10_000) == 0


def started_pids():
    deadline = time.monotonic() + 300
    while not (Path("pids").exists() and Path("pids").read_text().endswith("\n")):
        assert time.monotonic() < deadline, "the model was not called"
        time.sleep(0.1)
    return [int(word) for word in Path("pids").read_text().split()]


def a_model_may_print_sigma():
    write_model("print('σ =', x)")
    designopt("run", "m.toml")
    assert json.loads(designopt("pick", "results/m", "--json").stdout)["f"] == 1


def a_timeout_ends_the_solver():
    write_model("if x == 2:" + HANG.replace("\n", "\n    "))
    assert "timed out" in designopt("run", "m.toml", "--timeout", "10 s").stdout
    assert all(map(ends_soon, started_pids()))


def a_killed_run_ends_worker_and_solver():
    write_model(HANG)
    with subprocess.Popen(command("run", "m.toml")) as run:
        try:
            pids = started_pids()
        finally:
            run.kill()
    assert all(map(ends_soon, pids))


def an_open_front_is_named_as_the_cause():
    write_model("pass")
    designopt("run", "m.toml")
    with open("results/m/pareto.parquet", "rb"):
        message = designopt("run", "m.toml", "--overwrite", status=1).stderr
    assert "open in another program" in message, message


def a_program_runs(*options, python=sys.executable):
    write_program(python)
    assert "no mesh" in designopt("run", "m.toml", *options).stdout
    assert len(list(Path("results/m/work").glob("*/program.log"))) == 2
    assert "10" in designopt("show", "results/m").stdout


def the_main_commands_work():
    designopt("run", "leaf-spring")
    designopt("show", "results/leaf-spring")
    designopt("pick", "results/leaf-spring", "--datasheet", "sheet.html")
    designopt("report", "results/leaf-spring")


def a_model_runs_on_a_linux_cluster():
    write_model("assert sys.platform == 'linux'")
    designopt("run", "m.toml", "--scheduler", sys.argv[1])


def a_program_runs_on_a_linux_cluster():
    a_program_runs("--scheduler", sys.argv[1], python="python3")


def main():
    checks = [
        a_model_may_print_sigma,
        a_timeout_ends_the_solver,
        a_killed_run_ends_worker_and_solver,
        an_open_front_is_named_as_the_cause,
        a_program_runs,
        the_main_commands_work,
        *([a_model_runs_on_a_linux_cluster, a_program_runs_on_a_linux_cluster] if sys.argv[1:] else []),
    ]
    checks = [check for check in checks if re.search(os.environ.get("ONLY", ""), check.__name__)]
    failed = 0
    for check in checks:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            os.chdir(folder)
            try:
                check()
                print("passed:", check.__name__, flush=True)
            except Exception:
                failed += 1
                print("FAILED:", check.__name__, ascii(traceback.format_exc()).replace("\\n", "\n"), flush=True)
            os.chdir(Path(folder).parent)
    print(f"{len(checks) - failed} passed, {failed} failed")
    sys.exit(failed)


if __name__ == "__main__":
    main()
