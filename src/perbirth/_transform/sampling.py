"""Draws from means and intervals.

Each random number is a hash of the seed, the quantity, the place and the draw's number. Draw k
therefore needs no other draw, and does not move when NumPy changes its generators. The causes'
numbers are stratified besides, so that the mean of few draws is near GBD's.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from perbirth._arrays import Floats
from perbirth._model.formulas import Normal
from perbirth._model.gbd import AGES
from perbirth._model.reference import Pairs

Z95 = 1.96
GLOBAL = "global"
USUAL_SHARING = 0.6  # the correlation between two subcauses' deaths: GBD 2021's median
_ROUNDS = 4
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _mirrored(bits: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """Each number with its bits in the opposite order: those of each byte, and the bytes."""
    swapped = np.frombuffer(bits.astype("<u4", copy=False).tobytes().translate(_MIRROR), ">u4")
    return swapped.astype(np.uint32).reshape(bits.shape)


def _scrambled(bits: NDArray[np.uint32], keys: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """Flips each bit by a hash of the lower ones, as a sum and an even product do."""
    for term, factor in zip(keys[:, 0], keys[:, 1] << 1, strict=True):
        bits = bits + term
        bits ^= bits * factor
    return bits


@dataclass(frozen=True)
class Sampler:
    seed: int
    draws: tuple[int, ...]
    age_correlation: float

    def uniforms(self, quantity: str, place: str, rows: int) -> Floats:
        """(row, draw) numbers strictly between 0 and 1: SplitMix64 (Steele et al. 2014)."""
        digest = hashlib.sha256(f"{self.seed}|{quantity}|{place}".encode()).digest()
        counter = np.array(self.draws, np.uint64) * np.uint64(rows)
        counter = counter + np.arange(rows, dtype=np.uint64)[:, None]
        start = np.uint64(int.from_bytes(digest[:8], "little"))
        state = start + counter * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
        uniform: Floats = ((state >> np.uint64(12)).astype(np.float64) + 0.5) / 2**52
        return uniform

    def scores(self, quantity: str, place: str) -> Floats:
        """(age, draw) standard normal scores, equally correlated between any two age groups."""
        normal: Floats = special.ndtri(self.uniforms(quantity, place, AGES + 1))
        return blend(normal[0], normal[1:], np.array(self.age_correlation**0.5))

    def stratified(self, quantity: str, place: str, rows: int) -> Floats:
        """(row, draw) normal scores. The first 2^m of a row lie one in each of 2^m equal strata.

        It is van der Corput's sequence under Owen's nested scramble, taken in an order that is
        scrambled too, so that the rows are independent (Burley 2020).
        """
        seed = hashlib.shake_128(f"{self.seed}|{quantity}|{place}".encode())
        keys = np.frombuffer(seed.digest(16 * _ROUNDS * rows), "<u4").reshape(2, -1, 2, rows, 1)
        order = _mirrored(_scrambled(_mirrored(np.array(self.draws, np.uint32)), keys[0]))
        scores: Floats = special.ndtri((_mirrored(_scrambled(order, keys[1])) + 0.5) / 2**32)
        return scores

    def cause_scores(
        self, quantity: str, place: str, correlation: float, older: bool = False
    ) -> Floats:
        """(age, draw). The groups past 54 are correlated as the others are, and with them."""
        normal = self.stratified(quantity, place, AGES + 1)
        own = self.stratified(f"{quantity} past 54", place, AGES) if older else normal[1:]
        return blend(normal[0], own, np.array(correlation**0.5))

    @property
    def death_correlations(self) -> tuple[float, float]:
        """Between ages, of the factor that all subcauses share and of each one's own.

        Together they give about ``age_correlation``, and the shared one takes it first: in GBD
        2021 the total has 0.9 where one subcause has 0.5.
        """
        shared = min(1.0, 1.9 * self.age_correlation)
        return shared, max(0.0, (self.age_correlation - USUAL_SHARING) / (1 - USUAL_SHARING))

    def truncated_normal(self, quantity: str, figure: Normal) -> Floats:
        sd = (figure.upper - figure.lower) / (2 * Z95)
        if sd == 0:
            return np.full(len(self.draws), float(figure.mean))
        low, high = special.ndtr([-figure.mean / sd, (figure.most - figure.mean) / sd])
        uniform = low + (high - low) * self.uniforms(quantity, GLOBAL, 1)[0]
        draws: Floats = figure.mean + sd * special.ndtri(uniform)
        return draws

    def crosswalk(self, quantity: str, table: Pairs) -> Floats:
        mean, sd = np.array(table).T[:, :, None]
        return exp(mean + sd * self.scores(quantity, GLOBAL))


def exp(power: Floats) -> Floats:
    # np.exp picks its routine by the processor, so a mixed cluster would differ in the last bit.
    result: Floats = special.exp2(power / math.log(2))
    return result


def blend(shared: Floats, own: Floats, correlation: Floats) -> Floats:
    """Scores with the given correlation to ``shared``."""
    blended: Floats = correlation * shared + np.sqrt(1 - correlation**2) * own
    return blended


def sigmas(summary: Floats) -> Floats:
    """(..., 1) lognormal sigmas for rows of mean, lower and upper."""
    mean, lower, upper = (summary[..., column : column + 1] for column in range(3))
    if not (is_spread := (mean > 0) & (upper > lower)).any():
        return np.zeros(mean.shape)
    with np.errstate(all="ignore"):
        # SciPy's logarithm, unlike NumPy's, gives the same last bit on every processor.
        sigma = (special.xlogy(1, upper) - special.xlogy(1, lower)) / (2 * Z95)
        if not lower.all():
            # The smaller root of ln(upper) = ln(mean) - sigma^2 / 2 + 1.96 sigma. Where there is
            # none, sigma = 1.96 comes nearest.
            room = Z95**2 - 2 * special.xlogy(1, np.maximum(1.0, upper / mean))
            sigma = np.where(lower > 0, sigma, Z95 - np.sqrt(np.maximum(0.0, room)))
    return np.where(is_spread, sigma, 0.0)


def lognormal(mean: Floats, sigma: Floats, scores: Floats) -> Floats:
    """(age, draw) draws whose expected value is the mean."""
    return mean * exp(sigma * scores - sigma**2 / 2)


def sharing(parts: Floats, total: Floats) -> Floats:
    """(age, 1): the correlation at which the sum of (part, age, 3) is as uncertain as the total.

    A sum's sigma is, to first order, that of its parts' logarithms weighted by their shares.
    """
    with np.errstate(all="ignore"):
        spreads = sigmas(parts) * parts[..., :1] / parts[..., :1].sum(axis=0)
        apart, together = (spreads**2).sum(axis=0), spreads.sum(axis=0) ** 2
        fitted = (sigmas(total) ** 2 - apart) / (together - apart)
    # Rounded, since near 0 and 1 a square root would magnify the files' last digits.
    fitted = fitted.clip(0, 1).round(4)
    return np.where((together > apart) & (sigmas(total) > 0), fitted, USUAL_SHARING)


def yld_correlation(incidence: Floats, ylds: Floats) -> Floats:
    """min(1, sigma_inc / sigma_yld), since YLDs are cases times an uncertain factor."""
    of_cases, of_ylds = sigmas(incidence), sigmas(ylds)
    correlation: Floats = np.divide(
        of_cases, of_ylds, out=np.ones_like(of_ylds), where=of_cases < of_ylds
    )
    return correlation
