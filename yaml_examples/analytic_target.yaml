# Shrinkage towards an analytic covariance. The better that is, the lower alpha goes.
likelihood:
  cobaya_shrinkage.ShrinkageLikelihood:
    path: data
    data: linear.txt
    mocks: mocks.txt
    target: {file: analytic.txt, rescale: true}  # rescale: take its amplitude from the mocks
    prediction: {kind: linear, design: design.txt, params: [theta0, theta1]}

params:
  theta0: {prior: {min: -5, max: 5}, ref: [0, 0.1], proposal: 0.3, latex: \theta_0}
  theta1: {prior: {min: -5, max: 5}, ref: [1, 0.1], proposal: 0.4, latex: \theta_1}

sampler:
  mcmc: {Rminus1_stop: 0.01}

output: chains/analytic_target
