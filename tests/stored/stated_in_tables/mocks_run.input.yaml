likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    shrinkage: none
    data:
      file: kelvin.txt
      coordinate: 0
      columns:
      - 1
    mocks: mocks.h5
    prediction:
      kind: linear
      design:
      - - 1
      - - 1
      - - 1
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
output: mocks_run
