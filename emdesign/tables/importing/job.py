"""What the user asked of an import, and what it has to tell them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from emdesign.errors import InputError


class NoData(InputError):
    """A file with no reflection data in it, which a folder may hold beside the others."""


@dataclass(frozen=True)
class Hints:
    """What the files do not say, or say wrongly. `import_table` describes each."""

    control: Sequence[str] = ()
    values: Sequence[str] = ()
    columns: Sequence[str] = ()
    entry: str | None = None
    frequency: float | None = None
    frequency_unit: str | None = None
    frequency_axis: str | None = None
    magnitude: str | None = None
    phase_unit: str | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    duplicates: str | None = None
    missing: str = "interpolate"


@dataclass
class Job:
    """One import: its hints, and an account of how the files were understood."""

    hints: Hints
    _facts: dict[str, dict[str, None]] = field(default_factory=dict)
    _warnings: dict[str, None] = field(default_factory=dict)

    def understood(self, topic: str, fact: str) -> None:
        self._facts.setdefault(topic, {})[fact] = None

    def warn(self, warning: str) -> None:
        self._warnings[warning] = None

    @property
    def facts(self) -> dict[str, str]:
        return {topic: some(list(facts)) for topic, facts in self._facts.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings)


def some(names: Sequence[str], most: int = 6) -> str:
    """A list for a message, cut short if it is long."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
