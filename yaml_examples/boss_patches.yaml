# Four patches at one loop, each with its own biases: cobaya-shrinkage fit boss_patches.yaml
# Patchy mocks of BOSS NGC at z = 0.61 stand in for all four: one as the data of each, and 100
# others for its 114 bins. Needs the extras `camb` and `eft`.
theory:
  camb: {extra_args: {num_massive_neutrinos: 0}}

likelihood:
  ngc_z3:
    class: &class cobaya_shrinkage.ShrinkageLikelihood
    # A clone of github.com/oliverphilcox/Spectra-Without-Windows (Philcox & Ivanov 2022).
    path: &path Spectra-Without-Windows/pk/data/patchy
    own_nuisance: true  # samples b1_ngc_z3, b2_ngc_z3 and bs_ngc_z3
    data: {file: pk_patchy1_ngc_z3_fkp.txt, coordinate: 0}
    mocks: "pk_patchy1??_ngc_z3_fkp.txt"
    select: &cuts {max: 0.2}
    form: calibrated
    target: smooth
    prediction: &z3 {kind: galaxy_eft, z: 0.61, ells: [0, 2, 4], fiducial: {Omega_m: 0.31}}
  sgc_z3: {
    class: *class, path: *path, own_nuisance: true, select: *cuts, form: calibrated, target: smooth,
    data: {file: pk_patchy2_ngc_z3_fkp.txt, coordinate: 0}, mocks: "pk_patchy2??_ngc_z3_fkp.txt",
    prediction: *z3}
  ngc_z1: {
    class: *class, path: *path, own_nuisance: true, select: *cuts, form: calibrated, target: smooth,
    data: {file: pk_patchy3_ngc_z3_fkp.txt, coordinate: 0}, mocks: "pk_patchy3??_ngc_z3_fkp.txt",
    prediction: &z1 {kind: galaxy_eft, z: 0.38, ells: [0, 2, 4], fiducial: {Omega_m: 0.31}}}
  sgc_z1: {
    class: *class, path: *path, own_nuisance: true, select: *cuts, form: calibrated, target: smooth,
    data: {file: pk_patchy4_ngc_z3_fkp.txt, coordinate: 0}, mocks: "pk_patchy4??_ngc_z3_fkp.txt",
    prediction: *z1}

params:
  H0: {prior: {min: 55, max: 85}, ref: [68, 0.5], proposal: 0.5, latex: H_0}
  omch2: {prior: {min: 0.07, max: 0.2}, ref: [0.12, 0.003], proposal: 0.003, latex: \Omega_c h^2}
  logA: {prior: {min: 2, max: 4}, ref: [3, 0.05], proposal: 0.05, drop: true, latex: '\ln(10^{10} A_s)'}
  As: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  # As tight as nucleosynthesis makes it, about the mocks' own value.
  ombh2: {prior: {dist: norm, loc: 0.02214, scale: 0.00038}, proposal: 0.0003, latex: \Omega_b h^2}
  ns: 0.9611
  mnu: 0

sampler: {mcmc: {Rminus1_stop: 0.02}}
output: chains/boss_patches
