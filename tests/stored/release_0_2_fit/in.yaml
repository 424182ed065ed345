theory:
  slow_growth.Growth:
likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data: data.txt
    mocks: mocks.txt
    form: calibrated
    target: diagonal
    prediction: {kind: function, function: slow_growth.scaled, params: [height], requires: [curve]}
params:
  height: {prior: [0, 3], ref: 0.8}
  slope: {prior: [-1, 3], ref: 0.5}
sampler:
  mcmc: {seed: 1, max_samples: 300}
output: run
