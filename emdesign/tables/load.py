"""Open anything that stands for a table."""

from emdesign.inputs.shipped import locate
from emdesign.output import PathLike
from emdesign.tables.native import read_table
from emdesign.tables.table import Table

TableLike = Table | PathLike


def load_table(source: TableLike) -> Table:
    """A table from a file or a shipped name."""
    return source if isinstance(source, Table) else read_table(locate(source, "table"))
