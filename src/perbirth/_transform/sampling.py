"""Draws from means and intervals.

Each random number is a hash of the seed, the quantity, the place and the draw's number. Draw k
therefore needs no other draw, and does not move when NumPy changes its generators.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from perbirth._arrays import Floats
from perbirth._model.formulas import Normal
from perbirth._model.gbd import AGES
from perbirth._model.reference import Pairs

Z95 = 1.96
GLOBAL = "global"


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

    def older_scores(self, quantity: str, place: str) -> Floats:
        """For the groups past 54: as correlated with each other as with those of ``scores``."""
        shared = special.ndtri(self.uniforms(quantity, place, AGES + 1)[0])
        own = special.ndtri(self.uniforms(f"{quantity} past 54", place, AGES))
        return blend(shared, own, np.array(self.age_correlation**0.5))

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


def _sigma(mean: float, lower: float, upper: float) -> float:
    if mean == 0 or upper <= lower:
        return 0.0
    if lower > 0:
        return (math.log(upper) - math.log(lower)) / (2 * Z95)
    # The smaller root of ln(upper) = ln(mean) - sigma^2 / 2 + 1.96 sigma. Where there is none,
    # sigma = 1.96 comes nearest.
    return Z95 - math.sqrt(max(0.0, Z95**2 - 2 * math.log(max(1.0, upper / mean))))


def sigmas(summary: Floats) -> Floats:
    """(age, 1) lognormal sigmas for rows of mean, lower and upper."""
    return np.array([[_sigma(*row)] for row in summary.tolist()])


def lognormal(summary: Floats, scores: Floats) -> Floats:
    """(age, draw) draws whose expected value is the summary's mean."""
    sigma = sigmas(summary)
    return summary[:, :1] * exp(sigma * scores - sigma**2 / 2)


def yld_correlation(incidence: Floats, ylds: Floats) -> Floats:
    """min(1, sigma_inc / sigma_yld), since YLDs are cases times an uncertain factor."""
    of_cases, of_ylds = sigmas(incidence), sigmas(ylds)
    correlation: Floats = np.divide(
        of_cases, of_ylds, out=np.ones_like(of_ylds), where=of_cases < of_ylds
    )
    return correlation
