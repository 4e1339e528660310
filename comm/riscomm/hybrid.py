"""Hybrid precoding: phase shifters behind a few RF chains, in place of one chain an antenna."""

from dataclasses import dataclass

import numpy as np

from emdesign.arrays import ComplexArray, RealArray
from riscomm.rate import adjoint, full_rate, squared_norm

_SWEEPS = 30


@dataclass(frozen=True, eq=False)
class Factors:
    """F_RF·F_BB, or W_RF·W_BB. All subcarriers share the unit-modulus analogue part."""

    analog: ComplexArray  # (draws, antennas, chains)
    digital: ComplexArray  # (draws, subcarriers, chains, streams)

    @property
    def product(self) -> ComplexArray:
        return self.analog[:, None] @ self.digital


def factorise(target: ComplexArray, chains: int) -> Factors:
    """Factors close to `target` (draws, subcarriers, antennas, streams), with the same power."""
    wide = np.concatenate(list(target.swapaxes(0, 1)), axis=-1)
    analog = _first_guess(wide, chains)
    if chains < 2 * wide.shape[-1]:
        for _ in range(_SWEEPS):
            _refine(analog, wide)
    digital = _left_inverse(analog)[:, None] @ target
    power = squared_norm(analog[:, None] @ digital, (-1, -2))
    scale = np.sqrt(squared_norm(target, (-1, -2)) / np.maximum(power, 1e-300))
    return Factors(analog, digital * scale[..., None, None])


def hybrid_rate(
    matrices: ComplexArray,
    precoder: Factors,
    combiner: Factors,
    transmit_beams: ComplexArray | None = None,
    receive_beams: ComplexArray | None = None,
) -> RealArray:
    """The paper's full rate formula, averaged over subcarriers. See `Channel` for the beams."""
    sent = precoder.product
    if transmit_beams is not None:
        sent = adjoint(transmit_beams) @ sent
    if receive_beams is not None:
        matrices = receive_beams @ matrices
    return full_rate(matrices, sent, combiner.product).mean(-1)


def _first_guess(target: ComplexArray, chains: int) -> ComplexArray:
    """One chain for each main direction, and a second while chains last.

    Any vector is a sum of two of constant modulus, so two chains give a direction exactly.
    """
    directions = np.linalg.svd(target, full_matrices=False)[0][..., :chains]
    antennas, count = directions.shape[-2:]
    pairs = min(count, chains - count)
    size = np.abs(directions[..., :pairs])
    split = np.arccos(size / size.max(-2, keepdims=True))
    phase = np.angle(directions)
    spare = np.outer(np.arange(antennas), np.arange(chains - count - pairs)) * 2 * np.pi / antennas
    columns = [
        phase[..., :pairs] + split,
        phase[..., :pairs] - split,
        phase[..., pairs:],
        np.broadcast_to(spare, (len(target), *spare.shape)),
    ]
    return np.exp(1j * np.concatenate(columns, axis=-1))


def _refine(analog: ComplexArray, target: ComplexArray) -> None:
    """One sweep of least squares: the digital part, then each chain's phases in turn."""
    digital = _left_inverse(analog) @ target
    wanted, overlap = target @ adjoint(digital), digital @ adjoint(digital)
    for chain in range(analog.shape[-1]):
        others = (analog @ overlap[..., chain, None])[..., 0]
        others -= analog[..., chain] * overlap[:, chain, chain, None]
        pull = wanted[..., chain] - others
        np.divide(pull, np.abs(pull), out=analog[..., chain], where=pull != 0)


def _left_inverse(analog: ComplexArray) -> ComplexArray:
    """The pseudo-inverse. The two chains of a direction with constant modulus are the same."""
    return np.linalg.pinv(adjoint(analog) @ analog, rcond=1e-12, hermitian=True) @ adjoint(analog)
