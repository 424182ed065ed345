"""A Gaussian likelihood of TT, TE and EE band powers at Planck's precision, with synthetic data."""

from pathlib import Path

import numpy as np
from cobaya.likelihood import Likelihood

LOWEST, WIDTH, BANDS = 30, 19, 130


class PlanckLike(Likelihood):
    """Each row of the data has a band's three values, then their 3 x 3 covariance."""

    params = {"A_planck": {"prior": {"dist": "norm", "loc": 1, "scale": 0.0025}}}  # noqa: RUF012

    def initialize(self):
        rows = np.loadtxt(Path(__file__).parent / "data/planck_like.txt")
        self.data, self.precisions = rows[:, :3], np.linalg.inv(rows[:, 3:].reshape(-1, 3, 3))

    def get_requirements(self):
        return {"Cl": dict.fromkeys(("tt", "te", "ee"), LOWEST + WIDTH * BANDS)}

    def logp(self, A_planck, _derived=None):
        spectra = self.provider.get_Cl(ell_factor=True)
        model = band_powers([spectra[name] for name in ("tt", "te", "ee")])
        residuals = self.data - model / A_planck**2
        return -np.einsum("bi,bij,bj", residuals, self.precisions, residuals) / 2


def band_powers(spectra):
    """Average each spectrum over the bands, and give a row for each band."""
    kept = np.array(spectra)[:, LOWEST : LOWEST + WIDTH * BANDS]
    return kept.reshape(-1, BANDS, WIDTH).mean(axis=2).T
