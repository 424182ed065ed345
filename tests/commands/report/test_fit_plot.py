"""The plot of a fit, read back from the figure that was drawn."""

from types import SimpleNamespace

import numpy as np
import pytest

from cobaya_shrinkage.commands.report.fit_plot import plot_fit
from cobaya_shrinkage.output import figures
from cobaya_shrinkage.stats.calibration.goodness import Goodness
from tests.helpers import observed_of

NO_LABELS = SimpleNamespace(coordinate_label=None, value_labels=())
GOODNESS = Goodness(quad=96.0, freedom=70, expected=71.0, p_value=2.07e-9, reference="")


@pytest.fixture
def drawn(in_tmp, monkeypatch):
    """The figures for a data file, with a best fit that lies one sigma above it."""
    found = []
    monkeypatch.setattr(figures, "save", lambda figure, stem: found.append(figure))

    def draw(kind=NO_LABELS, **data):
        observed = observed_of(data={"file": "data.txt", "coordinate": 0, **data})
        errors = 0.1 * np.abs(observed.data)
        plot_fit(observed, kind, observed.data + errors, errors, GOODNESS, in_tmp / "fit")
        return found

    return draw


X, WIDE = np.linspace(1, 20, 12), np.geomspace(1, 1000, 12)


@pytest.mark.parametrize(
    ("header", "x", "y", "power", "scales", "labels"),
    [
        ("k P0", X, 1 / X, 1, "linear linear", ("$k$", r"$k\,\times$ P0")),
        ("s xi0", X, X**-2.0, 2, "linear linear", ("$s$", r"$s^2\,\times$ xi0")),
        ("theta xip", WIDE, 1 / WIDE, 1, "log linear", (r"$\theta$", r"$\theta\,\times$ xip")),
        ("ell cl", WIDE, WIDE**-2.0, 0, "log log", (r"$\ell$", "cl")),
        ("", X, X, 0, "linear linear", ("coordinate $x$", "value")),
    ],
)
def test_scales_and_labels(drawn, header, x, y, power, scales, labels):
    np.savetxt("data.txt", np.column_stack([x, y]), header=header)
    (figure,) = drawn()
    top, bottom = figure.axes
    assert (bottom.get_xlabel(), top.get_ylabel()) == labels
    assert f"{top.get_xscale()} {top.get_yscale()}" == scales
    np.testing.assert_allclose(top.lines[0].get_ydata(orig=False), y * x**power)
    np.testing.assert_allclose(top.lines[-1].get_ydata(), 1.1 * y * x**power)
    np.testing.assert_allclose(bottom.lines[-1].get_ydata(), -1)
    assert r"$p = 2.1\times10^{-9}$" in figure.legends[0].get_title().get_text()


def test_a_kinds_labels_follow_the_multipoles_and_the_weight(drawn):
    np.savetxt("data.txt", np.column_stack([X, X, X]), header="k P2 P0")
    names = [rf"$P_{ell}\ [(\mathrm{{Mpc}}/h)^3]$" for ell in (0, 2)]
    (figure,) = drawn(
        SimpleNamespace(coordinate_label=r"$k\ [h/\mathrm{Mpc}]$", value_labels=names)
    )
    expected = [rf"$k\,P_{ell}\ [(\mathrm{{Mpc}}/h)^2]$" for ell in (2, 0)]
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == expected


def test_each_tomographic_pair_has_a_named_panel(drawn):
    angles = np.tile(np.geomspace(1, 40, 5), 2)
    np.savetxt("data.txt", np.column_stack([angles, np.outer(1e-5 / angles, np.arange(1, 22))]))
    (figure,) = drawn(labels=["xip", "xim"])
    for cell, name in zip(figure.subfigs[1:], ("xip", "xim"), strict=True):
        assert name in cell.get_supylabel()
        titles = [axes.get_title() for axes in cell.axes[::2]]
        assert titles == [f"column {i}" for i in range(1, 22)]
    assert min(figure.get_size_inches() / [7, 6]) > 1.5


def test_each_observable_of_a_bao_file_has_a_panel(drawn, in_tmp):
    rows = [
        f"{z} {z + i} {name}"
        for z in (0.5, 1, 2)
        for i, name in enumerate(["DM_over_rs", "DH_over_rs"])
    ]
    (in_tmp / "data.txt").write_text("\n".join(rows))
    (figure,) = drawn(columns=[1])
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == ["DM_over_rs", "DH_over_rs"]
    np.testing.assert_allclose(figure.axes[2].lines[0].get_xydata(), [[0.5, 1.5], [1, 2], [2, 3]])


@pytest.mark.slow
def test_very_many_pairs_take_a_kinds_names_and_further_figures(drawn):
    np.savetxt("data.txt", np.column_stack([WIDE, np.outer(1 / WIDE, np.arange(1, 71))]))
    names = [rf"$\xi_+({i}, {i})$" for i in range(70)]
    pages = drawn(SimpleNamespace(coordinate_label=r"$\theta$ [arcmin]", value_labels=names))
    assert len(pages) == 2
    assert [axes.get_title() for page in pages for axes in page.axes[::2]] == names
    assert pages[1].subfigs[1].get_supylabel() == r"$\theta\,\times$ $\xi_+$"
