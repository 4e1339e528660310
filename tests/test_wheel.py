"""The wheel holds everything that the commands need, away from the checkout."""

import os
import subprocess
import sys
import sysconfig
import zipfile

# -S skips the .pth file of the editable install, so only the wheel can supply our packages.
RUN_FROM_WHEEL = """
import sys, ipykernel.comm, emdesign, riscomm.cli.main
assert emdesign.__file__.startswith(sys.argv.pop(1))
for optional in ("distributed", "dask", "am"):
    sys.modules[optional] = None
riscomm.cli.main.main()
"""


def test_the_wheel_makes_a_report_without_the_optional_packages(root, tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", root]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name for path in site.iterdir() if not path.suffix} == {"emdesign", "riscomm"}

    arguments = [site, "report", "paper", "--no-meep", "--draws", "4", "--workers", "1"]
    result = subprocess.run(
        [sys.executable, "-S", "-c", RUN_FROM_WHEEL, *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": f"{site}{os.pathsep}{sysconfig.get_path('purelib')}"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert "307.6°" in (tmp_path / "report/index.html").read_text()
