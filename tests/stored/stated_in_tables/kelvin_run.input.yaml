theory:
  power_laws.PowerLaws:
    python_path: .
likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    shrinkage: none
    data:
      file: kelvin.txt
      coordinate: 0
      columns:
      - 1
    prediction:
      kind: cl
      spectra:
      - tt
      ell_factor: true
      edges:
      - 10
      - 20
      - 30
      - 40
    covariance:
    - - 1000000.0
      - 0.0
      - 0.0
    - - 0.0
      - 1000000.0
      - 0.0
    - - 0.0
      - 0.0
      - 1000000.0
    n_sims: 99
params:
  amplitude:
    prior:
      min: 0.1
      max: 5
    ref: 1
    proposal: 0.05
sampler:
  mcmc:
    seed: 1
    measure_speeds: false
    learn_every: 200d
    max_samples: 5
output: kelvin_run
