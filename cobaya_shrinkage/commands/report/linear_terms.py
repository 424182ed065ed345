"""The fitted values of the linear terms that a likelihood integrated out."""

import numpy as np

from ...common.arrays import Array
from ...inputs.options.nuisance import named_widths
from ...model.building import Instance
from ...output.files import text_table
from ...output.numbers import number, with_error
from ...stats.likelihood.residual_likelihood import MarginalAlpha
from ...stats.templates import Templates
from .chain_rows import AtRow, ChainRows

_QUANTILES_OF_ALPHA = (np.arange(8) + 0.5) / 8
_ROWS_FOR_A_SLOPE = 4


def linear_terms_text(rows: ChainRows, instance: Instance) -> list[str]:
    """Tabulate the mean and deviation of each term over the posterior, if there are any terms."""
    own, fixed = instance.kind.amplitudes, {}
    if (templates := instance.measurement.templates) and (given := instance.block.inputs.nuisance):
        observed = instance.setup.observed
        fixed = named_widths(given, observed.bins, observed.kept, templates.count)
    names, widths = [*own, *fixed], np.array([*own.values(), *fixed.values()])
    if not names:
        return []
    # The likelihood has its templates in another order, and in units of their priors.
    parts = (slice(len(own)), slice(len(own), None))
    first, second = (Templates.with_priors(np.eye(len(names))[:, x], widths[x]) for x in parts)
    readout = first.joined(second).columns
    moments = np.array([_at_row(each) for each in rows.evaluated[instance.name]])
    mean, variance = _over_chain(rows, instance.varied, moments[:, 0], moments[:, 1])
    centres = np.array([instance.kind.amplitude_means.get(name, 0.0) for name in names])
    values, errors = centres + readout @ mean, np.sqrt(readout**2 @ variance)
    table = [
        [name, with_error(value, error), _prior(centre, width)]
        for name, value, error, centre, width in zip(
            names, values, errors, centres, widths, strict=True
        )
    ]
    title = "Linear terms that were integrated out, marginalised over the chain:"
    return [f"{title}\n\n{text_table(table, ['term', 'mean +- sd', 'prior'])}\n"]


def _prior(centre: float, width: float) -> str:
    return "flat" if width == np.inf else f"{number(centre)} +- {number(width)}"


def _at_row(row: AtRow) -> tuple[Array, Array]:
    """Give the amplitudes' means and variances, given the sampled parameters."""
    if not isinstance(row.likelihood, MarginalAlpha):
        return row.likelihood.amplitudes(row.w, row.likelihood(row.w, row.alpha).alpha)
    alphas = row.likelihood.integral(row.w).quantile(_QUANTILES_OF_ALPHA)
    means, variances = np.stack([row.likelihood.amplitudes(row.w, x) for x in alphas], axis=1)
    return means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0)


def _over_chain(
    rows: ChainRows, varied: list[str], means: Array, variances: Array
) -> tuple[Array, Array]:
    """Average the moments of some rows over the chain.

    The part of the means that is linear in the parameters is averaged over every row. Otherwise a
    hundred rows would leave an error of a tenth of sigma.
    """
    samples, (chosen, counts) = rows.chain.samples, rows.chosen
    names = [name for name in varied if name in rows.chain.sampled]
    if len(chosen) < _ROWS_FOR_A_SLOPE * len(names):
        names = []
    scaled = ((samples[name] - samples.mean(name)) / samples.std(name) for name in names)
    design, root = np.column_stack([np.ones(samples.numrows), *scaled]), np.sqrt(counts)[:, None]
    slopes = np.linalg.lstsq(root * design[chosen], root * means, rcond=None)[0]
    explained = np.average((design[:, 1:] @ slopes[1:]) ** 2, axis=0, weights=samples.weights)
    left = variances + (means - design[chosen] @ slopes) ** 2
    return slopes[0], explained + np.average(left, axis=0, weights=counts)
