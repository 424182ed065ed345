# sigma_8 from the tomographic cosmic shear of CFHTLenS (Heymans et al. 2013), at a fixed shape.
# Needs the extra `camb`.
theory:
  camb:
    extra_args: {num_massive_neutrinos: 0, halofit_version: takahashi}

likelihood:
  cfhtlens:
    class: cobaya_shrinkage.ShrinkageLikelihood
    path: cfhtlens  # a folder with these files of github.com/brinckmann/montepython_public
    # The angle in arcminutes, then a column for each pair of redshift bins: xi+, and xi- below it.
    data: {file: cfhtlens_xipm_6bin_blu.dat, coordinate: 0}
    covariance: covariance_matrix_blu.dat
    n_sims: 1656
    form: percival
    n_params: 1
    prediction:
      kind: angular
      statistic: xi
      tracers:
        z1: {shear: nofz_1blu.hist, histogram: true}
        z2: {shear: nofz_2blu.hist, histogram: true}
        z3: {shear: nofz_3blu.hist, histogram: true}
        z4: {shear: nofz_4blu.hist, histogram: true}
        z5: {shear: nofz_5blu.hist, histogram: true}
        z6: {shear: nofz_6blu.hist, histogram: true}
      pairs: all  # z1 z1, z1 z2, ..., z6 z6
      # Each of these adds parameters, to be counted in n_params:
      # alignments: nla  # A_IA
      # shift: 0.02  # dz_z1, ..., with Gaussian priors of this width
      # calibration: 0.02  # m_z1, ...

params:
  logA:
    prior: {min: 2, max: 4}
    ref: [3.03, 0.05]
    proposal: 0.07
    latex: \ln(10^{10} A_s)
    drop: true
  As: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  sigma8: {latex: \sigma_8}
  H0: 70
  ombh2: 0.0226
  omch2: 0.1097  # Omega_m = 0.27
  ns: 0.96
  mnu: 0

sampler:
  mcmc: {Rminus1_stop: 0.03}

output: chains/cfhtlens
