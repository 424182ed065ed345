theory:
  power_laws.PowerLaws:
    python_path: .
likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    shrinkage: none
    data:
      file: edges.txt
      coordinate: 0
      columns:
      - 3
    prediction:
      kind: matter_pk
      z: 0.5
      nonlinear: false
      h_units: true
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
    max_samples: 61
output: edges_run
