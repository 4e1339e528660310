"""Named materials at room temperature. `docs/studies.md` gives the source of each value."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dielectric:
    permittivity: float
    loss_tangent: float
    loss_valid_to: float  # [Hz]; above this the real loss is higher than the one given


DIELECTRICS = {
    "fused-quartz": Dielectric(3.8, 1.5e-4, loss_valid_to=100e9),
    "crystal-quartz": Dielectric(2.106**2, 0.0, loss_valid_to=100e9),
    "silicon": Dielectric(3.4162**2, 4e-5, loss_valid_to=2.55e12),
    "alumina": Dielectric(9.9, 1e-4, loss_valid_to=100e9),
}

METALS = {
    # conductivity [S/m]
    "gold": 4.56e7,
    "copper": 1 / 1.68e-8,
    "aluminium": 1 / 2.82e-8,
}
