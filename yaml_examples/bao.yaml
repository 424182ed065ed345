# BAO distances. The data file names each row's redshift and quantity, as Cobaya's BAO files do.
theory:
  camb:

likelihood:
  bao:
    class: cobaya_shrinkage.ShrinkageLikelihood
    path: data
    data: {file: bao.txt, coordinate: z, columns: [value]}
    covariance: bao_S.txt
    n_sims: 30
    target: diagonal
    prediction: {kind: bao}

params:
  H0: {prior: {min: 50, max: 90}, ref: [67.7, 0.3], proposal: 0.3, latex: H_0}
  omch2: {prior: {min: 0.05, max: 0.2}, ref: [0.119, 0.003], proposal: 0.003, latex: \Omega_c h^2}
  ombh2: 0.0224

sampler:
  mcmc: {Rminus1_stop: 0.02}

output: chains/bao
