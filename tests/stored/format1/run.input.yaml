likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data:
      file: data.txt
      coordinate: 0
    prediction:
      kind: linear
      design: design.txt
      params:
      - theta0
      - theta1
    mocks: mocks.txt
    target:
      file: T.txt
    select:
      min: -0.9
  calibrated:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data:
      file: data.txt
      coordinate: 0
    prediction:
      kind: linear
      design: design.txt
      params:
      - theta0
      - theta1
    tag: two
    covariance: S.txt
    n_sims: 20
    form: calibrated
    derivatives: J.npz
    target: diagonal
    linear_nuisance:
      powers:
      - 2
      sigma: 1
params:
  theta0:
    prior:
      min: -8
      max: 8
    ref:
    - 0
    - 0.1
    proposal: 0.3
  theta1:
    prior:
      min: -8
      max: 8
    ref:
    - 1
    - 0.1
    proposal: 0.3
sampler:
  mcmc:
    seed: 1
    measure_speeds: false
    learn_every: 200d
    max_samples: 60
output: run
