# The paper's linear example, with all defaults: the Sellentin-Heavens form, the spherical
# target, and alpha_shrink sampled under Beta(2, 2).
likelihood:
  cobaya_shrinkage.ShrinkageLikelihood:
    path: data
    data: linear.txt
    covariance: S.txt
    n_sims: 40
    prediction: {kind: linear, design: design.txt, params: [theta0, theta1]}

params:
  theta0: {prior: {min: -5, max: 5}, ref: [0, 0.1], proposal: 0.3, latex: \theta_0}
  theta1: {prior: {min: -5, max: 5}, ref: [1, 0.1], proposal: 0.4, latex: \theta_1}

sampler:
  mcmc: {Rminus1_stop: 0.01}

output: chains/linear
