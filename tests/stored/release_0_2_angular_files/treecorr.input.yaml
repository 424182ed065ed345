theory:
  camb: null
likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data:
      file: gg.txt
      coordinate: meanr
      columns:
      - xim
    covariance:
    - - 1.0
      - 0.0
      - 0.0
    - - 0.0
      - 1.0
      - 0.0
    - - 0.0
      - 0.0
      - 1.0
    n_sims: 999
    shrinkage: none
    prediction:
      kind: angular
      nonlinear: false
      k_max: 1
      calibration: 0.1
      tracers:
        b:
          shear: nz.txt
      pairs: all
      statistic: xi
      edges:
      - 0.066667
      - 0.167989
      - 0.423307
      - 1.066667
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
output: treecorr
