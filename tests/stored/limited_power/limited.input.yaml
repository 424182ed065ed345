theory:
  table_theory.Table:
    first: 0.007
    python_path: .
likelihood:
  fit:
    class: cobaya_shrinkage.ShrinkageLikelihood
    data:
      file: data.txt
      coordinate: 0
    covariance: covariance.txt
    n_sims: 100
    shrinkage: none
    linear_nuisance:
      powers:
      - 0
    prediction:
      kind: bao_template
      z: 0.6
      ells:
      - 0
params:
  sigma_par: 9
  sigma_perp: 4
  sigma_s: 2
sampler:
  mcmc:
    seed: 1
    max_samples: 60
    measure_speeds: false
output: limited
