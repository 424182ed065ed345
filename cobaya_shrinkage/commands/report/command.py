"""`cobaya-shrinkage report`: constraints, figures and diagnostics of one or more chains."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cobaya.model import Model
from getdist import MCSamples

from ...common import options
from ...common.errors import InputError, collected_warnings, listing, warn
from ...inputs.options.method import parse_beta
from ...model.building import Instance, load_instances
from ...model.chains import Chain, load_chain, quiet_getdist
from ...model.theory_failures import lost_near_chain
from ...output.files import check_free
from ...plugin.stored_chains.resuming import PredatesCorrection
from ...stats.alpha_prior import Beta
from .chain_rows import ChainRows, sampled_part
from .constraints import constraints_latex, constraints_text
from .diagnostics import Diagnostics
from .plots import plot_lensing, plot_triangle

FilePath = str | os.PathLike[str]
OTHER_PRIORS = ((1.0, 1.0), (5.0, 2.0), (2.0, 5.0))
_MOST_IN_TRIANGLE = 12
_EVALUATIONS = 300


@dataclass(frozen=True)
class Report:
    """A written report. `text` is report.txt in `folder`, and `samples` are by chain label."""

    text: str
    warnings: list[str]
    folder: Path
    samples: dict[str, MCSamples]


def report(
    prefixes: FilePath | Sequence[FilePath],
    *,
    output: FilePath | None = None,
    labels: Sequence[str] | None = None,
    params: Sequence[str] | None = None,
    burn_in: float | None = None,
    beta_priors: Sequence[Sequence[float]] = OTHER_PRIORS,
    truth: Mapping[str, float] | None = None,
    path: FilePath | None = None,
    evaluations: int = _EVALUATIONS,
    force: bool = False,
) -> Report:
    """Write tables and figures for Cobaya chains to `output`, by default PREFIX_report.

    `params` are those of the triangle plot. `beta_priors` are the priors to reweight to. `truth`
    is marked beside the constraints. `path` replaces the likelihoods' own, for data that have
    moved. `evaluations` bounds the rows of a chain at which the model is evaluated again.
    """
    roots = [os.fspath(prefix) for prefix in options.as_list(prefixes)]
    priors = [parse_beta(shapes, "beta_priors") for shapes in beta_priors]
    options.integer(evaluations, "evaluations", least=2)
    with collected_warnings() as of_loading:
        chains = _load_chains(roots, labels, burn_in)
    writer = _Writer(_triangle_params(chains, params), priors, truth or {}, evaluations)
    folder = Path(output or roots[0] + ("_report" if len(roots) == 1 else "_comparison"))
    check_free(folder, force)
    return writer.write(chains, folder, lambda chain: _rebuild(chain, path), [], of_loading)


def report_on_fit(
    prefix: str, notes: list[str], exact: Sequence[Instance], emulated: Sequence[Instance] | None
) -> Report:
    """Report on a chain of `fit`, given the models that it sampled and `notes` on how it did.

    Where there are `emulated` instances, the `exact` ones are never evaluated.
    """
    with collected_warnings() as of_loading:
        chain = load_chain(prefix)
    probed = None if emulated else exact[0].model
    models = _Models({each.name: each for each in emulated or exact}, probed)
    writer = _Writer(_triangle_params([chain], None), OTHER_PRIORS, {}, _EVALUATIONS)
    folder = Path(f"{prefix}_report")
    return writer.write([chain], folder, lambda _: models, ["\n".join(notes)], of_loading)


class _Models(NamedTuple):
    """The likelihoods by name and any exact model to probe, or why there are none."""

    instances: dict[str, Instance]
    exact: Model | None = None
    reason: str = ""


@dataclass(frozen=True)
class _Writer:
    in_triangle: list[str]
    priors: Sequence[Beta]
    truth: Mapping[str, float]
    evaluations: int

    def write(
        self,
        chains: list[Chain],
        folder: Path,
        models_of: Callable[[Chain], _Models],
        preface: list[str],
        earlier_warnings: list[str],
    ) -> Report:
        folder.mkdir(parents=True, exist_ok=True)
        sections = list(preface)
        with quiet_getdist(), collected_warnings() as warnings:
            warnings += earlier_warnings
            for chain in chains:
                summary, doubts = chain.convergence()
                warnings += doubts
                sections += [f"== {chain.label} ==", summary, constraints_text(chain, self.truth)]
                models = models_of(chain)
                if models.exact is not None:
                    lost = lost_near_chain(models.exact, chain)
                    warnings += [f"{chain.label}: {message}" for message in lost]
                rows = ChainRows(chain, list(models.instances.values()), self.evaluations)
                for name, block in chain.blocks.items():
                    own = [_file_name(chain.label)] if len(chains) > 1 else []
                    stem = folder / "_".join([*own, str(block["tag"])])
                    part = Diagnostics(rows, block, models.instances.get(name), stem)
                    part.run(self.priors)
                    if part.left_out:
                        part.lines.append(f"Left out: {listing(part.left_out)}. {models.reason}")
                    sections += [f"-- {name} --", "\n".join(part.lines)]
                    warnings += [f"{chain.label}, {name}: {message}" for message in part.warnings]
            (folder / "constraints.tex").write_text(constraints_latex(chains), encoding="utf-8")
            plot_triangle(chains, self.in_triangle, self.truth, folder / "triangle")
            plot_lensing(chains, self.truth, folder / "omegam_S8")
        text = "\n\n".join([*sections, *(f"WARNING: {message}" for message in warnings)])
        (folder / "report.txt").write_text(text + "\n", encoding="utf-8")
        return Report(text, warnings, folder, {chain.label: chain.samples for chain in chains})


def _load_chains(
    roots: list[str], labels: Sequence[str] | None, burn_in: float | None
) -> list[Chain]:
    if not roots or (labels is not None and len(labels) != len(roots)):
        raise InputError("Give at least one chain prefix, and no label or one for each.")
    chains = [
        load_chain(root, burn_in, labels[i] if labels else None) for i, root in enumerate(roots)
    ]
    for chain in chains[1:]:
        chain.align_with(chains[0])
    if labels is None and len({chain.label for chain in chains}) < len(chains):
        for chain in chains:
            chain.label = chain.prefix
    if len({_file_name(chain.label) for chain in chains}) < len(chains):
        raise InputError(
            f"The chains need different labels; got {listing(c.label for c in chains)}."
        )
    return chains


def _triangle_params(chains: list[Chain], wanted: Sequence[str] | None) -> list[str]:
    if wanted:
        known = {name for chain in chains for name in chain.samples.getParamNames().list()}
        return [options.choice(name, "params", sorted(known)) for name in wanted]
    shared = [name for name in chains[0].shown if all(name in chain.shown for chain in chains)]
    sampled = [name for name in shared if any(name in chain.sampled for chain in chains)]
    if not shared:
        raise InputError("The chains have no parameter in common. Report on them one at a time.")
    return (sampled or shared)[:_MOST_IN_TRIANGLE]


def _rebuild(chain: Chain, path: FilePath | None) -> _Models:
    if not chain.blocks:
        return _Models({})
    moved = {"path": os.fspath(path)} if path is not None else {}
    blocks = {name: {**block, **moved} for name, block in chain.blocks.items()}
    instances: list[Instance] = []
    try:
        instances = load_instances({**chain.info, "likelihood": chain.info["likelihood"] | blocks})
        instances[0].predict(sampled_part(chain, chain.best_fit, instances[0]))
    except PredatesCorrection as error:
        warn(f"{chain.label}: {error}")
        return _Models({}, reason="The model of this release is not that of the chain.")
    except Exception as error:  # other components and the user's code fail in their own ways
        # These name any correction that has changed which parameters there are.
        for message in (each for instance in instances for each in instance.setup.warnings):
            warn(f"{chain.label}: {message}")
        reason = f"The model cannot be rebuilt (if the data have moved, give --path): {error}"
        return _Models({}, reason=reason)
    return _Models({instance.name: instance for instance in instances}, instances[0].model)


def _file_name(label: str) -> str:
    return re.sub(r"\W+", "_", label).strip("_")
