# The cosmic shear of KiDS-1000, with the cuts and priors of Asgari et al. (arXiv:2007.15633):
#     cobaya-shrinkage fit kids1000.yaml
# Needs the extras `camb` and `fits`.
theory:
  camb: {extra_args: {halofit_version: mead2015}}

likelihood:
  kids:
    class: cobaya_shrinkage.ShrinkageLikelihood
    path: kids1000  # a folder with these files of github.com/KiDS-WL/Cat_to_Obs_K1000_P1
    data: xipm.fits
    covariance: {file: xipm.fits, symmetrize: true}
    n_sims: .inf  # it is analytic
    select: {min: {xiM: 4}}  # arcminutes, which leaves 225 bins
    prediction:
      kind: angular
      edges: [0.5, 1.0178, 2.0718, 4.2172, 8.5843, 17.474, 35.569, 72.403, 147.38, 300]
      alignments: nla
      shift: {covariance: shift_covariance.txt, mean: [0, -0.002, -0.013, -0.011, 0.006]}

params:
  S8: {prior: [0.1, 1.3], ref: [0.76, 0.01], proposal: 0.01, drop: true, latex: S_8}
  omch2: {prior: [0.051, 0.255], ref: [0.12, 0.01], proposal: 0.01, latex: \Omega_c h^2}
  ombh2: {prior: [0.019, 0.026], ref: [0.0224, 0.0005], proposal: 0.002, latex: \Omega_b h^2}
  H0: {prior: [64, 82], ref: [72, 1], proposal: 3, latex: H_0}
  ns: {prior: [0.84, 1.1], ref: [0.96, 0.01], proposal: 0.03, latex: n_s}
  mnu: 0.06
  Omega_m: {value: "lambda omch2, ombh2, mnu, H0: (omch2 + ombh2 + mnu / 93.14) / (H0 / 100)**2", drop: true, latex: \Omega_m}
  sigma8: {value: "lambda S8, Omega_m: S8 / (Omega_m / 0.3)**0.5", latex: \sigma_8}
  # Baryonic feedback, along HMcode's one-parameter family. 3.13 is dark matter alone.
  HMCode_A_baryon: {prior: [2, 3.13], ref: [2.6, 0.1], proposal: 0.2, latex: 'A_\mathrm{bary}'}
  HMCode_eta_baryon: {value: "lambda HMCode_A_baryon: 0.98 - 0.12 * HMCode_A_baryon", derived: false}

sampler:
  mcmc: {Rminus1_stop: 0.02}

output: chains/kids1000
