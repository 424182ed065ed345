"""Angular statistics in files that sacc, twopoint and TreeCorr write, and what is made of them."""

import numpy as np
import sacc
import treecorr
import twopoint

from cobaya_shrinkage.common.corrections import collected_corrections
from cobaya_shrinkage.common.errors import collected_warnings
from cobaya_shrinkage.inputs.reading.reader import Reader
from cobaya_shrinkage.predictions.parsing import parse_prediction
from cobaya_shrinkage.predictions.prediction import Prediction
from tests.helpers import observed_of
from tests.predictions.kinds.test_angular import Z, distribution

BANDS, ANNULI = np.array([30, 60, 120, 480]), np.geomspace(4, 64, 4)


def centres(edges):
    return np.sqrt(edges[1:] * edges[:-1])


def write_sacc(file, spectra, quantities=None, tags=lambda low, high: {}, shapes=None):
    """`spectra` lists a data type and two tracers. A tracer's name begins with that of its n(z)."""
    content = sacc.Sacc()
    for name in dict.fromkeys(name for _, *names in spectra for name in names):
        quantity = (quantities or {}).get(name, "generic")
        if quantity.startswith("cmb"):
            content.add_tracer("Map", name, 0, np.arange(9), np.ones(9), quantity=quantity)
        else:
            n = distribution((shapes or {}).get(name, name[0]))
            content.add_tracer("NZ", name, Z, n, quantity=quantity)
    for data_type, *names in spectra:
        tag, edges = ("theta", ANNULI) if "xi" in data_type else ("ell", BANDS)
        for low, high, centre in zip(edges, edges[1:], centres(edges), strict=False):
            content.add_data_point(data_type, names, 0.0, **{tag: centre}, **tags(low, high))
    content.save_fits(str(file), overwrite=True)
    return str(file)


def write_cosmosis(file, hdus, unit="arcmin", scale=1.0, windows="SAMPLE", **changes):
    """`hdus` gives each name its two QUANT cards. Sources have the n(z) b, and lenses g."""
    kernels = [
        twopoint.NumberDensity(name, Z - 0.005, Z, Z + 0.005, [distribution(name)]) for name in "bg"
    ]
    spectra = []
    for name, quantities in hdus.items():
        is_real = quantities[0].endswith("R")
        edges, ones = ANNULI * scale if is_real else BANDS, np.ones(3, dtype=int)
        scales = {"angle": centres(edges), "angle_min": edges[:-1], "angle_max": edges[1:]}
        types = [twopoint.Types.lookup(each) for each in quantities]
        own = ["g" if each.startswith("GP") else "b" for each in quantities]
        given = {**scales, "angle_unit": unit if is_real else None, **changes}
        spectra.append(
            twopoint.SpectrumMeasurement(
                name, (ones, ones), types, own, windows, np.arange(3), 0.0 * ones, **given
            )
        )
    twopoint.TwoPointFile(spectra, kernels, None, None).to_fits(str(file), overwrite=True)
    return str(file)


def write_treecorr(file, letters="GG", columns=("xip", "xim"), flat=False, write=None, **config):
    """Return the source for a measurement on a few random points, in `ANNULI` by default."""
    values = np.random.default_rng(0).random((8, 200))
    fields = dict(zip(["g1", "g2", "k", "v1", "v2"], values[3:], strict=True))
    sky = {"ra": values[0], "dec": values[1], "ra_units": "deg", "dec_units": "deg"}
    places = dict(zip("xyz", 60 * values[: 2 + (flat == "3d")], strict=False)) if flat else sky
    catalogue = treecorr.Catalog(**places, **fields)
    config = {"min_sep": 4, "max_sep": 64, "nbins": 3, "sep_units": "arcmin", **config}
    given = {key: value for key, value in config.items() if value is not None}
    correlation = getattr(treecorr, f"{letters}Correlation")(**given)
    correlation.process(catalogue, catalogue, num_threads=1)
    correlation.write(str(file), **{"rr": correlation} if letters == "NN" else write or {})
    return {"file": str(file), "coordinate": "meanr", "columns": list(columns)}


class Understood:
    """The kind that an input gives, with the warnings and the names of the corrections."""

    def __init__(self, data, select=None, **options):
        settings = parse_prediction({"kind": "angular", **options}, "test", None, False)
        with collected_warnings() as warnings, collected_corrections() as corrections:
            observed = observed_of(data=data, select=select)
            self.kind = Prediction(settings, observed, Reader.of(None)).kind
        self.warnings, self.facts = " ".join(warnings), self.kind.facts
        self.corrections = {each.name for each in corrections if not each.deferred}
        self.fields = [pair.fields for pair in self.kind.pairs]

    def binned(self, spectrum):
        """Take one function of l to the kept bins of every series."""
        values = np.zeros(len(self.kind.pair_of_output))
        for each in self.kind.projections:
            values[each.rows] = each.matrix @ spectrum(each.ells)
        return values
