"""A study: one cell and the points to solve it at, laid out like its TOML file."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from emdesign.arrays import ComplexArray, RealArray
from emdesign.errors import InputError, choose
from emdesign.inputs.schema import (
    Axis,
    Measure,
    Number,
    Section,
    Settings,
    axis_values,
    codec,
    one_of,
)
from emdesign.inputs.shipped import locate
from emdesign.inputs.toml import Document, Overrides, apply_overrides, override_pairs, read_toml
from emdesign.inputs.units import format_quantity
from emdesign.output import PathLike
from emdesign.physics import graphene
from emdesign.physics.cell import Cell, Ground, Layer, Stack
from emdesign.physics.gate import Gate
from emdesign.physics.materials import DIELECTRICS, METALS, Dielectric
from emdesign.physics.stack import POLARIZATIONS

MAX_POINTS = 5_000_000
_BYTES_PER_ROW = 100
_DEFAULT_SUBSTRATE = Dielectric(3.75, 0.0, loss_valid_to=math.inf)

_SIZE = Measure("length", above=0, below=1e3)
Length = Annotated[float, _SIZE.one()]
Lengths = Annotated[tuple[float, float], _SIZE.pair()]
Permittivity = Annotated[Number, Field(ge=1, le=1e6)]
CONTROL_COLUMNS = {
    "fermi_level": "fermi_level_ev",
    "gate_voltage": "bias_v",
    "sheet_resistance": "sheet_resistance_ohm",
}


def _read_polarizations(value: Any) -> tuple[str, ...]:
    names = value if isinstance(value, list) and value else [value]
    chosen = {choose(str(name), POLARIZATIONS, "polarization") for name in names}
    return tuple(name for name in POLARIZATIONS if name in chosen)


class CellSection(Section):
    shape: Annotated[str, one_of("patch", "ribbon", "sheet", what="shape")] = "patch"
    a: Lengths | None = None
    g: Lengths
    t: Annotated[float, Measure("length", at_least=0, below=1e3).one()]
    t_m: Length | None = None

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        if self.shape != "sheet" and self.a is None:
            raise InputError(f'a is missing. A {self.shape} needs its width, such as a = "66 um".')
        if self.shape == "ribbon" and self.a is not None and self.a[0] != self.a[1]:
            raise InputError("a ribbon has one width. Give a single value for a.")
        for size, period in zip(self.size, self.g, strict=True):
            if size > period:
                raise InputError(
                    f"a = {format_quantity(size, 'length')} is larger than the period "
                    f"g = {format_quantity(period, 'length')}. Make a smaller, or g larger."
                )
        return self

    @property
    def size(self) -> tuple[float, float]:
        if self.shape == "sheet" or self.a is None:
            return self.g
        return (self.a[0], self.g[1]) if self.shape == "ribbon" else self.a


class SheetSection(Section):
    model: Annotated[str, one_of("graphene", "resistive", "pec", what="model")] = "graphene"
    relaxation_time: Annotated[float, Measure("time", above=0, below=1).one()] = 1e-12
    temperature: Annotated[float, Measure("temperature", above=0, below=1e4).one()] = 300.0
    interband: bool = False


class DielectricSection(Section):
    """A named material, or numbers. Numbers given beside a name take its place."""

    material: Annotated[str, one_of(*DIELECTRICS, what="material")] | None = None
    permittivity: Permittivity | None = None
    loss_tangent: Annotated[Number, Field(ge=0, le=1e6)] | None = None

    def layer(self, thickness: float) -> Layer:
        named = DIELECTRICS[self.material] if self.material else _DEFAULT_SUBSTRATE
        return Layer(
            thickness,
            named.permittivity if self.permittivity is None else self.permittivity,
            named.loss_tangent if self.loss_tangent is None else self.loss_tangent,
        )


class LayerSection(DielectricSection):
    thickness: Length

    @model_validator(mode="after")
    def _check_material(self) -> Self:
        if self.material is None and self.permittivity is None:
            raise InputError("a layer needs a material or a permittivity. Add one.")
        return self


class GroundSection(Section):
    material: Annotated[str, one_of(*METALS, "pec", "none", what="material")] = "gold"
    conductivity: Annotated[float, Measure("conductivity", above=0, below=1e30).one()] | None = None

    @field_validator("material", mode="before")
    @classmethod
    def _accept_american_spelling(cls, name: Any) -> Any:
        return "aluminium" if str(name).lower() == "aluminum" else name

    @model_validator(mode="after")
    def _check_conductivity(self) -> Self:
        if self.conductivity is not None and self.material not in METALS:
            raise InputError(f"material '{self.material}' takes no conductivity. Remove one.")
        return self


class GateSection(Section):
    """The bias gate, 20 nm of SiO₂ by default. The wave sees it only if it is also a layer."""

    thickness: Length = 20e-9
    permittivity: Permittivity = 3.9
    breakdown_field: Annotated[float, Measure("field", above=0).one()] = 1e9
    neutrality_voltage: Annotated[float, Measure("voltage").one()] = 0.0
    residual_density: Annotated[float, Measure("density", at_least=0, below=1e21).one()] = 0.0
    fermi_velocity: Annotated[float, Measure("speed", above=0).one()] = graphene.FERMI_VELOCITY


class SweepSection(Section):
    frequency: Annotated[Axis, Measure("frequency", at_least=1, below=1e16).axis()]
    fermi_level: Annotated[Axis, Measure("energy", above=-10, below=10).axis()] | None = None
    gate_voltage: Annotated[Axis, Measure("voltage", above=-1e7, below=1e7).axis()] | None = None
    sheet_resistance: Annotated[Axis, Measure("resistance", at_least=0).axis()] | None = None
    theta: Annotated[Axis, Measure("angle", at_least=0, below=math.pi / 2).axis()] = (0.0,)
    polarization: Annotated[tuple[str, ...], codec(_read_polarizations, list)] = ("TM",)

    @property
    def controls(self) -> dict[str, Axis]:
        """The control axes that are given, by key."""
        return {key: axis for key in CONTROL_COLUMNS if (axis := getattr(self, key)) is not None}


class Study(Settings):
    """A cell and its sweep. Make one with `load_study` or `Study.from_dict`.

    Sections hold SI numbers (`study.cell.t`), and Fermi levels in eV.
    """

    cell: CellSection
    sheet: SheetSection = SheetSection()
    substrate: DielectricSection = DielectricSection()
    above: tuple[LayerSection, ...] = ()
    below: tuple[LayerSection, ...] = ()
    ground: GroundSection = GroundSection()
    gate: GateSection = GateSection()
    sweep: SweepSection

    def replace(self, overrides: Overrides) -> Self:
        """A copy with dotted keys changed: `study.replace({"cell.a": "60 um"})`."""
        return self.from_dict(_override(self.to_dict(), overrides))

    @model_validator(mode="after")
    def _check_ground(self) -> Self:
        if self.ground.material in METALS and self.cell.t_m is None:
            raise InputError('cell.t_m is missing. A metal ground needs one, such as "1 um".')
        if self.ground.material != "none" and self.cell.t == 0:
            raise InputError("cell.t must be more than zero above a ground.")
        return self

    @model_validator(mode="after")
    def _check_control(self) -> Self:
        model, given = self.sheet.model, list(self.sweep.controls)
        allowed: list[list[str]] = {
            "graphene": [["fermi_level"], ["gate_voltage"]],
            "resistive": [["sheet_resistance"]],
        }.get(model, [[]])
        if given not in allowed:
            wanted = " or ".join(keys[0] for keys in allowed if keys) or "no control"
            raise InputError(
                f"sweep: a {model} sheet takes {wanted}, "
                f"but the sweep has {' and '.join(given) or 'none'}."
            )
        points = math.prod(self.shape)
        if points > MAX_POINTS:
            raise InputError(
                f"sweep: {points:,} points would make a table of about "
                f"{points * _BYTES_PER_ROW / 1e9:,.1f} GB. The limit is {MAX_POINTS:,} points. "
                "Use fewer, or split the study."
            )
        return self

    @property
    def _control(self) -> tuple[str, Axis]:
        # A perfect conductor is the one state of zero resistance.
        return next(iter(self.sweep.controls.items()), ("sheet_resistance", (0.0,)))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The number of frequencies, controls, angles and polarisations."""
        sweep = self.sweep
        return (
            len(sweep.frequency),
            len(self._control[1]),
            len(sweep.theta),
            len(sweep.polarization),
        )

    @property
    def frequency(self) -> RealArray:
        """[Hz], ascending."""
        return axis_values(self.sweep.frequency)

    @property
    def theta(self) -> RealArray:
        """Angles of incidence [rad], ascending."""
        return axis_values(self.sweep.theta)

    @property
    def control_key(self) -> str:
        """The control's key under `[sweep]`."""
        return self._control[0]

    @property
    def control_name(self) -> str:
        """The control's column in a table."""
        return CONTROL_COLUMNS[self.control_key]

    @property
    def control(self) -> RealArray:
        """The control's values, ascending, in the unit of its column."""
        return axis_values(self._control[1])

    @property
    def bias_gate(self) -> Gate:
        return Gate(**dict(self.gate))

    @property
    def unit_cell(self) -> Cell:
        """The geometry and materials that a solver needs."""
        ground = None
        if self.ground.material != "none":
            conductivity = self.ground.conductivity or METALS.get(self.ground.material, math.inf)
            ground = Ground(conductivity, self.cell.t_m or 0.0)
        below = [section.layer(section.thickness) for section in self.below]
        if self.cell.t > 0:
            below.append(self.substrate.layer(self.cell.t))
        above = tuple(section.layer(section.thickness) for section in self.above)
        return Cell(self.cell.size, self.cell.g, Stack(tuple(below), above, ground))

    def fermi_level(self, control: RealArray | None = None) -> RealArray:
        """The Fermi level [eV] of a graphene sheet at each control value."""
        control = self.control if control is None else control
        by_voltage = self.control_key == "gate_voltage"
        return self.bias_gate.fermi_level(control) if by_voltage else control

    def sheet_impedance(
        self, frequency: RealArray | None = None, control: RealArray | None = None
    ) -> ComplexArray:
        """1/σ [ohm], shape (frequencies, controls); by default on the study's own axes."""
        frequency = self.frequency if frequency is None else frequency
        control = self.control if control is None else control
        if self.sheet.model != "graphene":
            return np.tile(control.astype(complex), (len(frequency), 1))
        sheet, level = self.sheet, self.fermi_level(control)
        conductivity = graphene.intraband_conductivity(
            frequency[:, None], level, sheet.relaxation_time, sheet.temperature
        )
        if sheet.interband:
            conductivity += graphene.interband_conductivity(frequency, level, sheet.temperature)
        return 1 / conductivity


StudyLike = Study | PathLike


def load_study(source: StudyLike, overrides: Overrides = ()) -> Study:
    """A study from a TOML file or a shipped name, with dotted keys overridden.

    >>> load_study("paper", {"cell.a": "60 um"}).cell.a
    (6e-05, 6e-05)
    """
    if isinstance(source, Study):
        return source.replace(overrides) if overrides else source
    document = read_toml(locate(source, "study"))
    return Study.from_dict(_override(document, overrides), str(source))


def _override(document: Document, overrides: Overrides) -> Document:
    """Apply overrides. A new control, or a new material, replaces what it would clash with."""
    pairs = override_pairs(overrides)
    keys = {key for key, value in pairs if value is not None}
    controls = {f"sweep.{key}" for key in CONTROL_COLUMNS}
    clashing = set()
    if keys & controls or ("sheet.model", "pec") in pairs:
        clashing |= controls
    if "substrate.material" in keys:
        clashing |= {"substrate.permittivity", "substrate.loss_tangent"}
    if "ground.material" in keys:
        clashing.add("ground.conductivity")
    cleared = apply_overrides(document, dict.fromkeys(clashing - keys))
    return apply_overrides(cleared, dict(pairs))
