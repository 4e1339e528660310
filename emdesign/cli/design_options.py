"""The options that the commands that solve many designs share."""

from typing import Annotated

import typer

Bits = Annotated[int, typer.Option(min=1, help="The controller has 2^bits states.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed of the random draws.")]
Band = Annotated[
    str | None,
    typer.Option(help="1.6THz, or a band: 1.55THz:1.65THz[:POINTS]. Default: the study's middle."),
]
Angles = Annotated[
    str | None, typer.Option(help="30deg, or a range: 0deg:45deg[:POINTS]. Default: the study's.")
]
Polarizations = Annotated[str | None, typer.Option(help="TM, TE or TM,TE. Default: the study's.")]
MaxFermiLevel = Annotated[
    str | None, typer.Option(help="Leave out states above this level, such as 0.5eV.")
]
WithinGate = Annotated[
    bool, typer.Option("--within-gate", help="Leave out states that the [gate] cannot reach.")
]
