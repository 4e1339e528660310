"""What a column's heading means, in the words of CST, HFSS, COMSOL, analysers and people."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from emdesign.tables.importing.parameters import (
    FREQUENCY_NAMES,
    parameter,
    split_name,
    take_settings,
)
from emdesign.tables.importing.trace import Entry, Parameter
from emdesign.tables.sheets.units import kind_of, plain, unit_key

PARTS = ("complex", "real", "imag", "magnitude", "phase")

_PORT = r"z ?m(?:ax|in) ?\(\d+\)|\d+(?:\(\d+\))?"
_ENTRIES = [
    re.compile(pattern)
    for pattern in (
        r"(?<![a-z])st? ?\(([^(),;]+)[,;]([^(),;]+)\)",  # HFSS: S(Port1:1,Port1:1)
        rf"(?<![a-z])s ?({_PORT}) ?[,;] ?({_PORT})",  # CST: SZmax(1),Zmax(1) and S1,1
        r"(?:(?<![a-z])|(?<=mag|abs|arg|ang)|(?<=db|re|im)|(?<=phase))s[_ ]?(\d)_?(\d)(?!\d)",
        r"(?<!\d)(\d)(\d) component",  # COMSOL
    )
]
_PART_WORDS = {
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
    "phase": {"phase", "phases", "ph", "pha", "phs", "arg", "ang", "cang", "fase", "фаза", "相位"},
    "magnitude": {"mag", "magnitude", "abs", "amp", "ampl", "amplitude", "modulus", "betrag"},
}
_SCALE_WORDS = {
    "loss": {"loss", "rl"},
    "db": {"db", "logmag", "mlog"},
    "power": {"reflectance", "reflectivity", "squared"},
    "linear": {"lin", "linear", "linmag"},
}
_REFLECTION = {"reflection", "reflexion", "refl", "gamma", "γ", "rho"}
_FILLER = {"s", "r", "coefficient", "coeff", "coef", "parameter", "parameters", "part", "in", "of"}
_FILLER |= {"emw", "ewfd", "log", "wrapped", "unwrapped", "unwrap", "shift", "response", "return"}
_FILLER |= {"angle", "complex", "reflected", "value", "u", "at", "normalized", "comp", "pi"}
_KNOWN = set().union(_REFLECTION, _FILLER, *_PART_WORDS.values(), *_SCALE_WORDS.values())
_OTHER_QUANTITY = re.compile(
    r"(?<![a-z])(?:[zy] ?\(|[zy]\d,?\d|z_?in|zo|vswr|swr|ref\W*imp|imped|admit|delay|absor"
    r"|epsilon|permit|permeab|error|std|uncert|gamma\(floq)"
)
_VALUE = r"[+-]?\d+(?:[.,p]\d+)?(?:e[+-]?\d+)?"
_STATE_VALUE = re.compile(
    rf"(?<![^\W_])({_VALUE}) ?((?:[mk]?v|m?ev|[fpn]f|[mu]a|[kmgt]?hz|[mnuμ]m|ohm))(?![a-z])"
)


@dataclass(frozen=True)
class Heading:
    """`role` is one of `PARTS`, "frequency", "wavelength", "other" (not S11) or "parameter".

    `label` holds the words that are left, which may name a state. A `doubtful` heading, such as
    "Angle (deg)", is a parameter if the file has a plainer one for the same part.
    """

    role: str
    unit: str = ""
    name: str = ""
    entry: Entry | None = None
    label: str = ""
    settings: Mapping[str, Parameter] = field(default_factory=dict)
    doubtful: bool = False


def take_entry(text: str) -> tuple[Entry | None, str]:
    """The S-parameter that lower-case text names, and the text without it."""
    entry = None
    for pattern in _ENTRIES:
        if match := pattern.search(text):
            entry = entry or (match[1].replace(" ", ""), match[2].replace(" ", ""))
            text = pattern.sub(" ", text)
    if entry is None and re.search("transmi|insertion", text):
        entry = ("2", "1")
    return entry, text


@lru_cache(maxsize=4096)
def read_heading(heading: str) -> Heading:
    """Understand one heading."""
    settings, text = take_settings(" ".join(plain(heading[:2000]).split()))
    name, unit = split_name(text)
    if name in FREQUENCY_NAMES or (not name and kind_of(unit) == "frequency"):
        return Heading("frequency", unit, name)
    if kind_of(unit) == "frequency" and re.search("freq", name) and "res" not in name:
        return Heading("frequency", unit, name)
    if name.endswith("_state") and not settings:  # "Phase state"
        return Heading("parameter", unit, name)
    if name in ("wavelength", "lambda", "lambda0", "lda0", "λ") and kind_of(unit) == "length":
        return Heading("wavelength", unit, name)

    text = re.sub(r"(?<=[a-z\d])(?=dB|Deg|Rad|Mag|Phase|Re|Im|Amp)", " ", text).lower()
    entry, text = take_entry(text)
    text = re.sub(r"(?:setup\w* ?)?: .*", " ", text) if settings or "setup" in text else text
    if entry is None and _OTHER_QUANTITY.search(text):
        return Heading("other", unit, name)
    if run := re.search(r"\((\d+)\)", text):
        settings["run"] = parameter(run[1])
        text = text.replace(run[0], " ")
    if value := _STATE_VALUE.search(text):
        setting = parameter(value[1].replace("p", ".") + value[2])
        settings[kind_of(setting.unit)] = setting
        text = text.replace(value[0], " ")
    elif kind_of(unit) not in ("", "angle", "level", "fraction"):
        return Heading("parameter", unit, name)
    return _quantity(text, name, unit, entry, settings)


def _quantity(
    text: str, name: str, unit: str, entry: Entry | None, settings: dict[str, Parameter]
) -> Heading:
    text = re.sub(r"20 ?\*? ?log_?(?:10)?|\bdb20", " db ", text)
    text = re.sub(r"\^ ?2", " squared ", text)
    # COMSOL keeps saying "rad" after an expression has turned it into degrees.
    text, converted = re.subn(r"180 ?/ ?pi|/ ?pi ?\* ?180", " ", text)
    words = re.findall(rf"(?<!\w)(?<!\w-){_VALUE}|\d+(?:[.p]\d+)?|[^\W\d_]+|[°%]", text)
    angles = [unit_key(word) for word in words if kind_of(unit_key(word)) == "angle"]
    present = set(words)
    rest = [w for w in words if w not in _KNOWN and w != "%" and unit_key(w) not in ("deg", "rad")]
    for polarization in {"te", "tm"}.intersection(rest):
        settings["polarization"] = Parameter(np.array(polarization))
        rest.remove(polarization)
    label = " ".join(rest)
    part = next((part for part, known in _PART_WORDS.items() if known & present), None)
    scale = next((scale for scale, known in _SCALE_WORDS.items() if known & present), "")
    if scale == "loss" and "db" not in present and not present & {"return", "rl"}:
        scale = ""  # a loss tangent
    named = entry is not None or bool(_REFLECTION & present)
    angular = bool(angles) or "angle" in present or "∠" in text

    if part in ("real", "imag"):
        return Heading(part, "", name, entry, label, settings)
    if part == "phase" or angular or label in ("phi", "φ"):
        doubtful = part != "phase" and not named
        unit = "deg" if converted else angles[-1] if angles else ""
        label = "" if label in ("phi", "φ") else label
        return Heading("phase", unit, name, entry, label, settings, doubtful)
    if part or scale or text.count("|") == 2 or label in ("mu", "μ"):
        doubtful = label in ("mu", "μ")
        scale = "percent" if "%" in present and not scale else scale
        return Heading(
            "magnitude", scale, name, entry, "" if doubtful else label, settings, doubtful
        )
    if named:
        return Heading("complex", "", name, entry, label, settings)
    return Heading("parameter", unit, name, None, label, settings)
