"""How finely one solve looks: in time, in frequency, and at a landmark beside a level."""

from dataclasses import dataclass
from math import ceil, log

import numpy as np

from ..renewal.inversion import FLAT
from ..renewal.quadrature import Panels

# Every window is at least this share of the horizon.
SHORTEST = 0.8
# The inversion smooths over this much time either way. A path at the next level then still ends
# beyond the cell's border, which is half way there.
_KERNEL_WIDTH = SHORTEST / 2
# Nothing later than this can reach a window through the kernel.
_REACH = 1.1 + _KERNEL_WIDTH
# The bandwidth grows by this factor from one solve to the next, which about trebles the work.
_WIDENING = 1.5
# A stay fades out once it has turned so many radians for each unit of the bandwidth. It fades as
# exp(−x⁸), which is flat at first and 1e-11 at 1.5.
FADES_AFTER, FADE_POWER, FADED = 0.7, 8, 1.5


def taper_length(sharpness: float, kernel_width: float) -> float:
    """The highest frequency of a taper whose kernel is about e^{−sharpness} beyond that width."""
    return 2 * sharpness / ((1 - FLAT) * kernel_width)


@dataclass(frozen=True)
class Resolution:
    # The aim is an error of e^{−sharpness}.
    sharpness: int
    # The bandwidth in time, over the least that gives this sharpness.
    excess: float
    # A kink is told apart from a level down to this share of the gap between levels.
    nearest: float

    @property
    def bandwidth(self) -> float:
        return self.excess * taper_length(self.sharpness, _KERNEL_WIDTH)

    @property
    def tolerance(self) -> float:
        return float(np.exp(-self.sharpness))

    def panels(self, fastest: float) -> Panels:
        """Quadrature for stays that turn at up to `fastest`, until they have faded."""
        band = self.bandwidth
        return Panels.resolving(
            _REACH, lambda u: band + min(fastest, band * (1 + FADED * FADES_AFTER / u))
        )


def resolutions(precision: float, has_kinks: bool) -> list[Resolution]:
    """Each differs from the last in every respect, so their difference shows any kind of error.

    The first two mostly agree. The others are for a landmark at a level. If the density `has_kinks`
    away from the levels, only more bandwidth resolves those, so even the second has more.
    """
    first, second = ceil(-log(precision)) + 1, _WIDENING**0.5 if has_kinks else 1.0
    finer = (Resolution(first + 3, second * _WIDENING**n, 1e-4 / 100**n) for n in range(1, 5))
    return [Resolution(first, 1.0, 1e-3), Resolution(first + 2, second, 1e-4), *finer]
