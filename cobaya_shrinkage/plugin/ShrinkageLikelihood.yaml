# A likelihood for a covariance S that was estimated from few simulations.
# It uses Sigma = alpha S + (1 - alpha) T, so alpha = 1 is no shrinkage.
# A source is a file name, a list of numbers, or {file, columns, coordinate, key}.

# Folder for relative file names; the working directory if empty.
path:
# The observed vector: a source, or a list of sources to join.
data:
# The simulations: an (n, p) source, or a glob with one mock in each file. Takes `limit: N`,
# and for mocks that are not independent `group_size: N` or `resampling: jackknife` or `bootstrap`.
mocks:
# Instead of mocks: their sample covariance, and their number, which is .inf for an exact one.
covariance:
n_sims:
# Multiplies S: the ratio of simulation volume to survey volume.
covariance_scale: 1
# True if the covariance file was divided by the Hartlap factor, which is then undone.
covariance_has_hartlap: false
# Bins to keep: {min, max} on the coordinate, {indices: [...]} or {mask: source}.
select:
# sellentin_heavens, gaussian, hartlap, percival or calibrated.
form: sellentin_heavens
# For percival: the number of parameters that this data vector constrains.
n_params:
# For calibrated: the file that `cobaya-shrinkage derivatives` writes. `fit` needs none.
derivatives:
# spherical, diagonal, smooth, analytic (for kind angular), {file, rescale, symmetrize, clip},
# or {components: [...]}, whose amplitudes are fitted to the mocks.
target: spherical
# sample, marginalize, ledoit_wolf, cross_validate, none, or a number in [0, 1].
# The default is none under hartlap and percival, and cross_validate under calibrated,
# which also takes least_errors.
shrinkage: sample
# The shapes of alpha's Beta prior.
beta_prior: [2, 2]
# Names the parameters alpha_<tag> and quad_<tag>. Each instance needs its own.
tag: shrink
# With `own_nuisance: true`, the kind's nuisance parameters end in _<tag> too, and the tag is by
# default the name of the block.
# Linear terms to integrate out: {templates: source, powers: [...], sigma: [...]}.
linear_nuisance:
# {kind: linear, function, provider, bao, cl, matter_pk, galaxy_pk, galaxy_eft, bao_template,
# angular or emulator; its options; window}, or a list with one for each part of the data.
prediction:
# Filled in at start-up, so that a chain is not resumed on other numbers. Leave it out.
digest:
# An error must stop the run: as zero likelihood it would truncate the posterior in silence.
stop_at_error: true
# Calls per second, for samplers that do not measure it.
speed: 20000
