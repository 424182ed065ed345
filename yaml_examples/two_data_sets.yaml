# Two independent data sets. Their tags give each an alpha of its own: alpha_first, alpha_second.
likelihood:
  first:
    class: cobaya_shrinkage.ShrinkageLikelihood
    tag: first
    path: data
    data: linear.txt
    mocks: mocks.txt
    prediction: {kind: linear, design: design.txt, params: [theta0, theta1]}
  second:
    class: cobaya_shrinkage.ShrinkageLikelihood
    tag: second
    path: data
    data: second.txt
    mocks: second_mocks.txt
    prediction: {kind: linear, design: design.txt, params: [theta0, theta1]}

params:
  theta0: {prior: {min: -5, max: 5}, ref: [0, 0.1], proposal: 0.3, latex: \theta_0}
  theta1: {prior: {min: -5, max: 5}, ref: [1, 0.1], proposal: 0.4, latex: \theta_1}

sampler:
  mcmc: {Rminus1_stop: 0.01}

output: chains/two_data_sets
