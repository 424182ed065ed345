# A galaxy power spectrum fit with a covariance from few mocks.
# Run it again with `cobaya-run demo.yaml --force`, or adapt it to your own survey.

theory:
  camb:

likelihood:
  survey:
    class: cobaya_shrinkage.ShrinkageLikelihood
    path: $path  # the folder of the files below
    data: {file: observed.txt, coordinate: k, columns: [P0, P2]}
    mocks: {file: "mocks/mock_*.txt", columns: [P0, P2]}  # or `covariance` and `n_sims`
    select: {max: 0.2}  # in h/Mpc; cuts the data, the mocks and the prediction alike
    form: sellentin_heavens
    target: diagonal  # the default, spherical, suits only bins of similar variance
    shrinkage: sample  # adds the parameter alpha_shrink
    beta_prior: [2, 2]
    # Adds the parameters b1, sigma_fog and p_shot, and the derived fsigma8_shrink.
    prediction: {kind: galaxy_pk, z: 0.6, ells: [0, 2], fiducial: {Omega_m: 0.31}}

params:
  # With only the amplitude and tilt varied, CAMB reuses its transfer functions.
  logA:
    prior: {min: 2, max: 4}
    ref: {dist: norm, loc: 3.0, scale: 0.03}
    proposal: 0.005
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  As: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  ns:
    prior: {min: 0.8, max: 1.2}
    ref: {dist: norm, loc: 0.96, scale: 0.01}
    proposal: 0.003
    latex: n_\mathrm{s}
  # Give these a prior to sample them too. Each such step costs a full CAMB call.
  H0: 67.7
  ombh2: 0.0224
  omch2: 0.119

sampler:
  mcmc: {Rminus1_stop: 0.025, learn_every: 60d}

output: $output
