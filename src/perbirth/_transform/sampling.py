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

Z95 = 1.96  # the normal score at the upper end of a 95% interval
USUAL_SUBCAUSE_CORRELATION = 0.6  # between two subcauses' deaths: GBD 2021's median
# In GBD 2021, all deaths have a correlation of 0.9 between ages where one subcause has 0.5.
_SHARED_OVER_SUBCAUSE = 1.9
_GLOBAL = "global"  # the place of a quantity that is the same everywhere

_Words = NDArray[np.uint32]
_SCRAMBLE_ROUNDS = 4
_MIRRORED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _splitmix64(start: np.uint64, counter: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return the outputs of SplitMix64 (Steele et al. 2014) at these steps from its start."""
    state: NDArray[np.uint64] = start + counter * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    state ^= state >> np.uint64(31)
    return state


def _mirrored(words: _Words) -> _Words:
    """Return each number with its bits in the opposite order."""
    # The table mirrors each byte, and reading them as big-endian turns the bytes around.
    mirrored_bytes = words.astype("<u4", copy=False).tobytes().translate(_MIRRORED_BYTES)
    return np.frombuffer(mirrored_bytes, ">u4").astype(np.uint32).reshape(words.shape)


def _scrambled(words: _Words, keys: _Words) -> _Words:
    """Return the numbers with each bit flipped by a hash of the bits below it.

    Both a sum and a product with an even factor do that. The keys hold one of each for each round.
    """
    terms = keys[:, 0]
    even_factors = keys[:, 1] << 1
    for term, factor in zip(terms, even_factors, strict=True):
        words = words + term
        words ^= words * factor
    return words


@dataclass(frozen=True)
class Sampler:
    """Gives the random numbers of some draws. A score is a standard normal number."""

    seed: int
    draws: tuple[int, ...]
    age_correlation: float

    def _label(self, quantity: str, place: str) -> bytes:
        """Return the text whose hash decides all the numbers of one quantity in one place."""
        return f"{self.seed}|{quantity}|{place}".encode()

    def uniforms(self, quantity: str, place: str, rows: int) -> Floats:
        """Return (row, draw) uniform numbers strictly between 0 and 1."""
        digest = hashlib.sha256(self._label(quantity, place)).digest()
        start = np.uint64(int.from_bytes(digest[:8], "little"))
        first_step_of_draw = np.array(self.draws, np.uint64) * np.uint64(rows)
        steps = first_step_of_draw + np.arange(rows, dtype=np.uint64)[:, None]
        # A float holds the top 52 bits exactly, with room for the half that keeps it off 0 and 1.
        top_bits = _splitmix64(start, steps) >> np.uint64(12)
        uniforms: Floats = (top_bits.astype(np.float64) + 0.5) / 2**52
        return uniforms

    def scores(self, quantity: str, place: str) -> Floats:
        """Return (age, draw) scores that are equally correlated between any two age groups."""
        independent: Floats = special.ndtri(self.uniforms(quantity, place, AGES + 1))
        return blend(independent[0], independent[1:], np.array(self.age_correlation**0.5))

    def stratified(self, quantity: str, place: str, rows: int) -> Floats:
        """Return (row, draw) scores. The first 2^m of a row lie one in each of 2^m equal strata.

        It is van der Corput's sequence under Owen's nested scramble, taken in an order that is
        scrambled too, so that the rows are independent (Burley 2020).
        """
        # There are two scrambles, each with a term and a factor for each round and row.
        shape = (2, _SCRAMBLE_ROUNDS, 2, rows, 1)
        digest = hashlib.shake_128(self._label(quantity, place)).digest(4 * math.prod(shape))
        order_keys, value_keys = np.frombuffer(digest, "<u4").reshape(shape)
        draws = np.array(self.draws, np.uint32)
        order = _mirrored(_scrambled(_mirrored(draws), order_keys))
        points = _mirrored(_scrambled(order, value_keys))
        scores: Floats = special.ndtri((points + 0.5) / 2**32)
        return scores

    def cause_scores(
        self, quantity: str, place: str, correlation: float, older: bool = False
    ) -> Floats:
        """Return (age, draw) stratified scores with this correlation between any two age groups.

        The groups past 54 are correlated as the younger ones are, and with the younger ones too.
        """
        independent = self.stratified(quantity, place, AGES + 1)
        by_age = self.stratified(f"{quantity} past 54", place, AGES) if older else independent[1:]
        return blend(independent[0], by_age, np.array(correlation**0.5))

    @property
    def shared_death_correlation(self) -> float:
        """The correlation between ages of the factor that all subcauses' deaths share."""
        return min(1.0, _SHARED_OVER_SUBCAUSE * self.age_correlation)

    @property
    def subcause_death_correlation(self) -> float:
        """The correlation between ages of each subcause's own factor.

        It makes up what the shared factor cannot, so that together they give about
        ``age_correlation``.
        """
        remainder = self.age_correlation - USUAL_SUBCAUSE_CORRELATION
        return max(0.0, remainder / (1 - USUAL_SUBCAUSE_CORRELATION))

    def truncated_normal(self, quantity: str, figure: Normal) -> Floats:
        """Return the draws of a published figure, between 0 and the most that it can be."""
        sd = (figure.upper - figure.lower) / (2 * Z95)
        if sd == 0:
            return np.full(len(self.draws), float(figure.mean))
        lowest, highest = special.ndtr([-figure.mean / sd, (figure.most - figure.mean) / sd])
        quantiles = lowest + (highest - lowest) * self.uniforms(quantity, _GLOBAL, 1)[0]
        draws: Floats = figure.mean + sd * special.ndtri(quantiles)
        return draws

    def crosswalk(self, quantity: str, table: Pairs) -> Floats:
        """Return (age, draw) draws from a table of the mean and the sd of their logarithm."""
        mean, sd = np.array(table).T[:, :, None]
        return exp(mean + sd * self.scores(quantity, _GLOBAL))


def exp(power: Floats) -> Floats:
    """Return e to a power, with the same last bit on every processor.

    ``np.exp`` picks its routine by the processor, so a mixed cluster would give mixed results.
    """
    result: Floats = special.exp2(power / math.log(2))
    return result


def log(values: Floats) -> Floats:
    """Return the natural logarithm, with the same last bit on every processor, unlike NumPy's."""
    result: Floats = special.xlogy(1, values)
    return result


def blend(shared: Floats, independent: Floats, correlation: Floats) -> Floats:
    """Return scores that have the given correlation to the shared ones."""
    blended: Floats = correlation * shared + np.sqrt(1 - correlation**2) * independent
    return blended


def sigmas(summary: Floats) -> Floats:
    """Return the (..., 1) lognormal sigmas for rows of a mean, a lower and an upper bound."""
    mean = summary[..., 0:1]
    lower = summary[..., 1:2]
    upper = summary[..., 2:3]
    is_uncertain = (mean > 0) & (upper > lower)
    if not is_uncertain.any():
        return np.zeros(mean.shape)
    with np.errstate(all="ignore"):
        sigma = (log(upper) - log(lower)) / (2 * Z95)
        if not lower.all():
            sigma = np.where(lower > 0, sigma, _sigma_from_upper(mean, upper))
    return np.where(is_uncertain, sigma, 0.0)


def _sigma_from_upper(mean: Floats, upper: Floats) -> Floats:
    """Return the sigma that gives the upper bound, for an interval whose lower bound is zero.

    It is the smaller root of ln(upper) = ln(mean) - sigma^2 / 2 + 1.96 sigma. Where there is no
    root, sigma = 1.96 comes nearest.
    """
    discriminant = Z95**2 - 2 * log(np.maximum(1.0, upper / mean))
    sigma: Floats = Z95 - np.sqrt(np.maximum(0.0, discriminant))
    return sigma


def lognormal(mean: Floats, sigma: Floats, scores: Floats) -> Floats:
    """Return (age, draw) lognormal draws whose expected value is the mean."""
    return mean * exp(sigma * scores - sigma**2 / 2)


def subcause_correlation(parts: Floats, total: Floats) -> Floats:
    """Return the (age, 1) correlation at which the parts' sum is as uncertain as the total.

    The parts are (part, age, 3) summaries. To first order, the logarithm of their sum is the sum
    of their logarithms, each weighted by its share.
    """
    means = parts[..., :1]
    total_sigma = sigmas(total)
    with np.errstate(all="ignore"):
        weighted_sigmas = sigmas(parts) * means / means.sum(axis=0)
        # The variance of the sum, at a correlation of 0 and of 1.
        if_independent = (weighted_sigmas**2).sum(axis=0)
        if_in_step = weighted_sigmas.sum(axis=0) ** 2
        fitted = (total_sigma**2 - if_independent) / (if_in_step - if_independent)
    # It is rounded, since near 0 and 1 a square root would magnify the files' last digits.
    fitted = fitted.clip(0, 1).round(4)
    can_be_fitted = (if_in_step > if_independent) & (total_sigma > 0)
    return np.where(can_be_fitted, fitted, USUAL_SUBCAUSE_CORRELATION)


def yld_correlation(incidence: Floats, ylds: Floats) -> Floats:
    """Return the (age, 1) correlation between a cause's cases and its YLDs, from their summaries.

    YLDs are cases times an uncertain factor, so it is min(1, the cases' sigma / the YLDs' sigma).
    """
    case_sigma = sigmas(incidence)
    yld_sigma = sigmas(ylds)
    correlation: Floats = np.divide(
        case_sigma, yld_sigma, out=np.ones_like(yld_sigma), where=case_sigma < yld_sigma
    )
    return correlation
