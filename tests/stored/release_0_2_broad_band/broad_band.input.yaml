theory:
  camb:
    extra_args:
      halofit_version: takahashi
likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data:
      file: data.txt
      coordinate: 0
    covariance: S.txt
    n_sims: 1000
    form: hartlap
    prediction:
      kind: angular
      statistic: cl
      pairs: auto
      k_max: 1
      tracers:
        a:
          shear: nz.txt
      edges:
      - 2.0
      - 37.0
      - 118.0
      - 400.0
      calibration: 0.02
params:
  H0: 67
  ombh2: 0.0224
  omch2: 0.12
  ns: 0.965
  As: 2.1e-09
  mnu: 0.06
sampler:
  mcmc:
    seed: 1
    measure_speeds: false
    learn_every: 200d
    max_samples: 5
    max_tries: 10000
output: broad_band
