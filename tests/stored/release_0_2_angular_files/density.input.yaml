theory:
  camb: null
likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data: density.fits.gz
    covariance:
    - - 1.0e-08
      - 0.0
      - 0.0
    - - 0.0
      - 1.0e-08
      - 0.0
    - - 0.0
      - 0.0
      - 1.0e-08
    n_sims: 999
    shrinkage: none
    prediction:
      kind: angular
      nonlinear: false
      k_max: 1
      calibration: 0.1
      window: density.fits.gz
params:
  H0: 70
  ombh2: 0.022
  omch2: 0.12
  ns: 0.96
  As: 2.1e-09
  mnu: 0
sampler:
  mcmc:
    seed: 1
    measure_speeds: false
    learn_every: 200d
    max_samples: 40
output: density
