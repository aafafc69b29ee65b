"""What Windows lacks or does otherwise, as far as another system can show it."""

import os
import subprocess
import sys

import psutil

from flows.runtime.children import child

# Like the MLflow UI, it starts a process that starts another.
FAMILY = """
import os, subprocess, sys, time
from flows.runtime.children import exit_with_descendants, when_parent_leaves

if (generation := int(sys.argv[1])) == 0:
    vars(os).pop("killpg", None)
    when_parent_leaves(exit_with_descendants)
if generation < 2:
    subprocess.Popen([sys.executable, __file__, str(generation + 1)])
else:
    print(f"Standard input holds {sys.stdin.read()!r}.", flush=True)
time.sleep(600)
"""


def test_a_child_frees_its_standard_input_and_takes_its_descendants_along(tmp_path, monkeypatch, eventually):
    (tmp_path / "family.py").write_text(FAMILY)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with child("family", ["0"], tmp_path / "log") as process:
        assert process.stdout.readline() == "Standard input holds ''.\n"
        descendants = psutil.Process(process.pid).children(recursive=True)
    assert len(descendants) >= 2 and process.returncode == 0
    assert eventually(lambda: not any(map(is_at_work, descendants)), [psutil.NoSuchProcess])


def is_at_work(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_a_name_that_the_outputs_code_page_lacks_stops_no_command():
    script = "from flows.cli import entry; entry.run_command = lambda _: print('Café Łódź'); entry.main()"
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    said = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, check=True).stdout
    assert said.decode("cp1252").strip() == r"Café \u0141ód\u017a"
