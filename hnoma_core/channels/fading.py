"""Block-fading laws of the power gain z = |h|², independent between users and frames."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..support.validation import (
    Complex,
    Floats,
    per_user,
    real_array,
    real_number,
    require_size,
    unwrap_numbers,
    whole_number,
)
from .quantile_table import look_up, tabulate

Seed = int | np.random.Generator | np.random.SeedSequence | None
_DEFINE_BOTH = "a subclass of Fading defines cdf(gain) and quantile(probability), at unit mean"


def generator(seed: Seed) -> np.random.Generator:
    if not isinstance(seed, np.random.Generator | np.random.SeedSequence | None):
        whole_number("seed", seed, 0)
    return np.random.default_rng(seed)


@dataclass(frozen=True, eq=False)
class Fading:
    """A law of unit mean, scaled by `mean_gain`: one number, or one per user.

    A list that does not fill the last group leaves its other places empty, with NaN gains.

    For a law of your own, subclass this and define `cdf` and `quantile` for arrays. The draws and
    the averages need nothing else. Rare fades decide a loss, so both must be accurate near 0.

    >>> class Weibull(Fading):
    ...     def cdf(self, gain):
    ...         return -np.expm1(-np.pi / 4 * gain**2)
    ...     def quantile(self, probability):
    ...         return np.sqrt(-4 / np.pi * np.log1p(-probability))
    >>> print(f"{Weibull(mean_gain=3).gains(frames=1000, groups=5, seed=1).mean():.1f}")
    3.0
    """

    mean_gain: ArrayLike = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        unwrap_numbers(self)
        cure = "It is linear: convert dB with db_to_linear."
        real_array("mean_gain", self.mean_gain, 0, strict=True, cure=cure)

    def cdf(self, gain: Floats) -> Floats:
        """P(z ≤ gain) at unit mean."""
        raise NotImplementedError(f"{type(self).__name__} has no cdf; {_DEFINE_BOTH}.")

    def quantile(self, probability: Floats) -> Floats:
        """The inverse of `cdf`."""
        raise NotImplementedError(f"{type(self).__name__} has no quantile; {_DEFINE_BOTH}.")

    def means(self, groups: int, group_size: int) -> Floats:
        """`mean_gain` as (groups, group_size), NaN where there is no user."""
        listed = np.asarray(self.mean_gain, float)
        place = np.arange(groups * group_size).reshape(1, groups, group_size)
        ends_early = listed.ndim == 1 and listed.size > max(place.size - group_size, 1)
        users = np.where(ends_early & (place >= listed.size), np.nan, 1)
        return (per_user("mean_gain", listed, users, place, repeat=True) * users)[0]

    def gains(
        self, frames: int, groups: int, group_size: int = 2, seed: Seed = None, *, blocks: int = 1
    ) -> Floats:
        """Draw gains as (frames, groups, group_size), with a last axis for several `blocks`.

        Each block fades on its own by this law, and `mean_gain` is per block.

        >>> Rayleigh().gains(frames=100, groups=3, blocks=4, seed=1).shape
        (100, 3, 2, 4)
        """
        return self._draw(frames, groups, group_size, blocks, 1, generator(seed))[..., 0]

    def channels(
        self,
        frames: int,
        groups: int,
        group_size: int = 2,
        antennas: int = 2,
        seed: Seed = None,
        *,
        blocks: int = 1,
    ) -> Complex:
        """Draw complex channels h as (frames, groups, group_size, antennas).

        Each antenna fades on its own by this law, with its own uniform phase. `mean_gain` is per
        antenna, so the mean of a user's gain ‖h‖² is `antennas` times that. Several `blocks` fade
        on their own too, and have an axis before that of the antennas.

        >>> Rayleigh().channels(frames=100, groups=3, antennas=4, seed=1).shape
        (100, 3, 2, 4)
        >>> Rayleigh().channels(frames=100, groups=3, antennas=4, blocks=8, seed=1).shape
        (100, 3, 2, 8, 4)
        """
        rng = generator(seed)
        gains = self._draw(frames, groups, group_size, blocks, antennas, rng)
        return np.sqrt(gains) * np.exp(2j * np.pi * rng.random(gains.shape))

    def _draw(
        self,
        frames: int,
        groups: int,
        group_size: int,
        blocks: int,
        antennas: int,
        rng: np.random.Generator,
    ) -> Floats:
        sizes = {"frames": frames, "groups": groups, "group_size": group_size}
        further = {"blocks": blocks, "antennas": antennas}
        shape = [whole_number(name, size) for name, size in (sizes | further).items()]
        axes = [*sizes, *(name for name, size in further.items() if size > 1)]
        require_size(f"gains of {' × '.join(axes)}", math.prod(shape))
        gains = self.quantile(rng.random(shape)) * self.means(*shape[1:3])[..., None, None]
        return gains if blocks > 1 else gains[..., 0, :]


@dataclass(frozen=True, eq=False)
class Rayleigh(Fading):
    """No line of sight: h ~ CN(0, 1), so z is exponential."""

    def cdf(self, gain: Floats) -> Floats:
        return -np.expm1(-gain)

    def quantile(self, probability: Floats) -> Floats:
        return -np.log1p(-probability)


class _Tabulated(Fading):
    """A law whose quantile takes a root search, so that each instance keeps a table of it."""

    def quantile(self, probability: Floats) -> Floats:
        return look_up(self._table, self._searched_quantile, probability)

    @cached_property
    def _table(self) -> Floats:
        return tabulate(self._searched_quantile)

    def _searched_quantile(self, probability: Floats) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Rician(_Tabulated):
    """A line of sight with `k_factor` (linear) times the scattered power; 0 is Rayleigh."""

    k_factor: float

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("k_factor", self.k_factor, 0, 1e4, cure="It is linear, not in dB.")

    def cdf(self, gain: Floats) -> Floats:
        return special.chndtr(2 * (self.k_factor + 1) * gain, 2, 2 * self.k_factor)

    def _searched_quantile(self, probability: Floats) -> Floats:
        return special.chndtrix(probability, 2, 2 * self.k_factor) / (2 * (self.k_factor + 1))


@dataclass(frozen=True, eq=False)
class Nakagami(_Tabulated):
    """z is gamma distributed with shape `m`; 1 is Rayleigh, and larger fades less."""

    m: float

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("m", self.m, 0.5, 1e4)

    def cdf(self, gain: Floats) -> Floats:
        return special.gammainc(self.m, self.m * gain)

    def _searched_quantile(self, probability: Floats) -> Floats:
        return special.gammaincinv(self.m, probability) / self.m


def rayleigh_gains(
    frames: int, groups: int, group_size: int = 2, seed: Seed = None, *, mean_gain: ArrayLike = 1.0
) -> Floats:
    """Rayleigh-fading gains as (frames, groups, group_size).

    >>> rayleigh_gains(frames=2000, groups=5, seed=1).shape
    (2000, 5, 2)
    """
    return Rayleigh(mean_gain=mean_gain).gains(frames, groups, group_size, seed)
