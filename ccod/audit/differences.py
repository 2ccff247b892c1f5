"""How likely it is that a mast's sectors differ at each place as they are heard to.

Errors follow Student's t with four degrees of freedom: a reflection can turn any reading around.
"""

import numpy as np

from ccod.radio.arrays import Bools, Floats

_NOISE_DB, _SCATTERED_NOISE_DB = 3.5, 10.0
_SCATTERED_SHARE = 0.1  # of the places, which are lit from all sides at once
# Nothing tells how steeply a path leaves, so sectors of unequal tilt differ less predictably.
_DOUBT_DB_PER_WIDTH, _MOST_DOUBT_DB = 3.5, 10.0
_LEAST_LIKELIHOOD = 1e-30


class Differences:
    def __init__(self, rsrp_dbm: Floats, unheard: Bools) -> None:
        """Both are sectors by places. An unheard sector is weaker than its `rsrp_dbm`."""
        self._best = np.where(unheard, -np.inf, rsrp_dbm).argmax(axis=0)
        self._others = (self._best + np.arange(1, len(unheard))[:, None]) % len(unheard)
        self._places = np.arange(len(self._best))
        self._seen_db = self._less_best(rsrp_dbm[..., None].astype(np.float32))
        self._unheard = unheard[self._others, self._places]

    def likelihood(self, pattern_db: Floats, rest_db: Floats, tilt_widths: Floats) -> Floats:
        """Layouts by places by the directions in which a path may leave.

        `pattern_db` is layouts by sectors by directions, `rest_db` layouts by sectors by places,
        and `tilt_widths`, in vertical beamwidths, layouts by sectors.
        """
        pattern_db, tilt_widths = pattern_db.swapaxes(0, 1), tilt_widths.T
        miss_db = self._seen_db - self._less_best(rest_db.transpose(1, 2, 0))
        apart = np.abs(tilt_widths[self._others] - tilt_widths[self._best])
        doubt_db = np.minimum(_DOUBT_DB_PER_WIDTH * apart, _MOST_DOUBT_DB)
        noise_db, scattered_db = (np.hypot(it, doubt_db) for it in (_NOISE_DB, _SCATTERED_NOISE_DB))

        directed = np.ones((len(self._best), *pattern_db.shape[1:]), dtype=np.float32)
        scattered = np.ones(directed.shape[:2], dtype=np.float32)
        for rank, (other, unheard) in enumerate(zip(self._others, self._unheard, strict=True)):
            for at, chance in ((~unheard, _density), (unheard, _chance_below)):
                miss = pattern_db[self._best[at]] - pattern_db[other[at]]
                miss += miss_db[rank, at, :, None]
                directed[at] *= chance(miss, noise_db[rank, at, :, None])
                scattered[at] *= chance(miss_db[rank, at], scattered_db[rank, at])
        directed *= 1 - _SCATTERED_SHARE
        directed += _SCATTERED_SHARE * scattered[..., None] + _LEAST_LIKELIHOOD
        return directed.swapaxes(0, 1)

    def _less_best(self, values: Floats) -> Floats:
        """From sectors by places, to the weaker sectors by places."""
        return values[self._others, self._places] - values[self._best, self._places]


def surprise(sigmas: Floats) -> Floats:
    """Minus the logarithm of the density, but for a constant."""
    return 2.5 * np.log1p(sigmas**2 / 4)


def _density(miss_db: Floats, noise_db: Floats) -> Floats:
    """Both this and `_chance_below` work in `miss_db`, being the audit's hot loop."""
    miss_db *= miss_db
    miss_db += 4 * noise_db**2
    return 12 * noise_db**4 / (miss_db * miss_db * np.sqrt(miss_db))


def _chance_below(miss_db: Floats, noise_db: Floats) -> Floats:
    miss_db /= np.sqrt(miss_db * miss_db + 4 * noise_db**2)
    miss_db += 1
    return miss_db * miss_db * (0.75 - 0.25 * miss_db)
