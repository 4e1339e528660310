"""Sweeps that are killed, and sweeps that meet in one cache."""

import json
import subprocess
import sys
from pathlib import Path

import psutil

SWEEP = (
    "explore paper --set sweep.frequency=1.6THz --set sweep.fermi_level.points=21 --accuracy draft "
    "--vary cell.a=50um:66um:10 --vary cell.t=20um:40um:10 --cache cache --json"
)


def start(line, folder):
    program = Path(sys.executable).with_name("emdesign")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen([program, *line.split()], cwd=folder, **pipes)


def finish(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return json.loads(output)


def entries(folder):
    return len(list(folder.glob("cache/*/[!.]*.entry")))


def test_a_killed_sweep_computes_only_what_is_missing(tmp_path, wait_until, wait_for_exit):
    sweep = start(f"{SWEEP} --workers 2", tmp_path)
    wait_until(lambda: entries(tmp_path) >= 10)
    family = sweep.children(recursive=True)
    sweep.kill()
    wait_for_exit([sweep, *family])
    kept = entries(tmp_path)
    assert len(family) >= 2 and kept < 100
    resumed = finish(start(f"{SWEEP} --workers 1", tmp_path))
    assert (resumed["cached"], resumed["computed"]) == (kept, 100 - kept)


def test_two_sweeps_share_a_cache(tmp_path):
    first, second = map(finish, [start(f"{SWEEP} --workers {n}", tmp_path) for n in (1, 2)])
    assert first["best"] == second["best"]
    assert first["designs"] == second["designs"] == entries(tmp_path) == 100
