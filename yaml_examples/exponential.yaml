# The paper's non-linear example. The prediction is a function in exponential_model.py.
likelihood:
  cobaya_shrinkage.ShrinkageLikelihood:
    path: data
    data: exponential.txt
    mocks: mocks.txt
    prediction: {kind: function, function: exponential_model.mean, params: [theta0, theta1]}

params:
  theta0: {prior: {dist: norm, loc: 0, scale: 2}, ref: [0.2, 0.1], proposal: 0.2, latex: \theta_0}
  theta1: {prior: {dist: norm, loc: 0, scale: 2}, ref: [0.8, 0.1], proposal: 0.3, latex: \theta_1}

sampler:
  mcmc: {Rminus1_stop: 0.01}

output: chains/exponential
