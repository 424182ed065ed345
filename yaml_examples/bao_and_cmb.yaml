# Our BAO likelihood beside a CMB likelihood that is not ours: cobaya-shrinkage fit bao_and_cmb.yaml
# Both have synthetic data.
theory:
  camb: {extra_args: {lens_potential_accuracy: 1}}

likelihood:
  bao:
    class: cobaya_shrinkage.ShrinkageLikelihood
    path: data
    data: {file: bao.txt, coordinate: z, columns: [value]}
    covariance: bao_S.txt
    n_sims: 30
    target: diagonal
    prediction: {kind: bao}
  planck_like.PlanckLike:
    python_path: .

params:
  H0: {prior: [40, 100], ref: [67, 0.5], proposal: 0.3, latex: H_0}
  ombh2: {prior: [0.015, 0.03], ref: [0.0222, 0.0001], proposal: 0.0001, latex: \Omega_b h^2}
  omch2: {prior: [0.05, 0.25], ref: [0.12, 0.001], proposal: 0.0005, latex: \Omega_c h^2}
  logA: {prior: [2, 4], ref: [3.05, 0.005], proposal: 0.002, drop: true, latex: '\ln(10^{10} A_s)'}
  As: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  ns: {prior: [0.8, 1.2], ref: [0.96, 0.004], proposal: 0.002, latex: n_s}
  # This prior stands for the polarisation below l = 30.
  tau: {prior: {dist: norm, loc: 0.055, scale: 0.007}, proposal: 0.003, latex: \tau}
  omegam: {latex: \Omega_m}
  sigma8: {latex: \sigma_8}

sampler:
  mcmc: {Rminus1_stop: 0.02}

output: chains/bao_and_cmb
