likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data:
      file: data.txt
      coordinate: 0
      columns:
      - 1
    mocks: mocks.txt
    prediction:
      kind: linear
      design: design.txt
      params:
      - theta0
      - theta1
    form: gaussian
    target: smooth
    shrinkage: cross_validate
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
    max_samples: 100
output: gaussian_smooth
