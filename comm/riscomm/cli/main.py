"""The `riscomm` entry point. A subcommand is a module with `command`, and a name below."""

from emdesign.cli.shell import make_app, run_app

COMMANDS = {
    "init": "init",
    "list": "listing",
    "run": "run",
    "optimize": "optimize",
    "pattern": "pattern",
    "report": "report",
}

app = make_app(
    "See what a metasurface's S11 table does for a radio link.\n\n"
    "Example: riscomm run paper-snr --table paper",
    "riscomm.cli",
    COMMANDS,
)


def main() -> None:
    run_app(app)
