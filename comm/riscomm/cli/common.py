"""Options and output that the link commands share."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from emdesign.cli.shell import quantity_option

TableOption = Annotated[
    str, typer.Option(help="A table file or folder in any format, or a shipped name.")
]
BitsOption = Annotated[
    int | None, typer.Option(help="Use 2^bits of the table's states. Default: every row.")
]
SelectionOption = Annotated[
    str, typer.Option(help="With --bits: best (by efficiency) or even (the paper's spacing).")
]
PlotOption = Annotated[Path | None, typer.Option(help="Draw the result: .png, .svg or .pdf.")]


def optional_quantity(text: str | None, kind: str, option: str) -> float | None:
    return None if text is None else quantity_option(text, kind, option)


def optional_degrees(text: str | None, option: str) -> float | None:
    return None if text is None else round(math.degrees(quantity_option(text, "angle", option)), 9)


def check_plot(path: Path | None) -> None:
    """Refuse a bad `--plot` before long work. Matplotlib loads only if there is one."""
    if path is not None:
        from emdesign.report.style import check_plot_path

        check_plot_path(path)


def aligned(rows: Sequence[Sequence[str]], justify: str = "<") -> list[str]:
    """Lines of text in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(f"{cell:{justify}{w}}" for cell, w in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]
