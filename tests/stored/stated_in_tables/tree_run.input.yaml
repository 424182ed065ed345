likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    shrinkage: none
    data:
      file: tree.h5
      key: observable
    covariance:
      file: tree.h5
      key: covariance
    n_sims: 99
    prediction:
      kind: linear
      design:
      - &id001
        - 1
      - *id001
      - *id001
      - *id001
      params:
      - amplitude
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
output: tree_run
