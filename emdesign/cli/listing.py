"""`emdesign list`."""

from emdesign.cli import shell


def command(as_json: shell.JsonOption = False) -> None:
    """List the shipped studies and tables, which commands accept by name.

    Example: emdesign list
    """
    shell.list_shipped(as_json, "study", "table")
