"""Rebuild the shipped tables from lib_tables/recipes.toml: all of them, or the ones named."""

import shlex
import subprocess
import sys
from pathlib import Path

from emdesign.inputs.shipped import table_recipes

FOLDER = Path(__file__).resolve().parent.parent / "lib_tables"

if __name__ == "__main__":
    recipes = table_recipes()
    for name in sys.argv[1:] or recipes:
        program, *arguments = shlex.split(recipes[name])
        command = [Path(sys.executable).with_name(program), *arguments, "-o", f"{name}.csv"]
        if code := subprocess.run(command, cwd=FOLDER).returncode:
            sys.exit(code)
