"""Named materials. `docs/studies.md` gives the source and range of each value."""

DIELECTRICS: dict[str, tuple[float, float]] = {
    # name: (relative permittivity, loss tangent)
    "fused-quartz": (3.81, 0.004),
    "crystal-quartz": (4.44, 0.0005),
    "silicon": (11.68, 0.0001),
    "alumina": (9.3, 0.004),
}

METALS: dict[str, float] = {
    # name: conductivity [S/m]
    "gold": 4.56e7,
    "copper": 5.96e7,
    "aluminium": 3.77e7,
}
