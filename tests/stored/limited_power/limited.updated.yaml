theory:
  table_theory.Table:
    first: 0.007
    params:
      drag: 147.0
      rdrag:
        derived: true
    speed: -1
    stop_at_error: false
    version: null
    python_path: .
    input_params:
    - drag
    output_params:
    - rdrag
likelihood:
  fit:
    path: null
    data:
      file: data.txt
      coordinate: 0
    mocks: null
    covariance: covariance.txt
    n_sims: 100
    covariance_scale: 1
    covariance_has_hartlap: false
    select: null
    form: sellentin_heavens
    n_params: null
    derivatives: null
    target: spherical
    shrinkage: none
    beta_prior:
    - 2
    - 2
    tag: shrink
    linear_nuisance:
      powers:
      - 0
    prediction:
      kind: bao_template
      z: 0.6
      ells:
      - 0
    digest:
      format: 1
      bins: 7
      n_sims: 100
      data: x5a55c64be67e9567
      select: x18ef888ee5a736df
      coordinates: x8b760246bd7c9c14
      covariance: x86f3130d7069762b
      k: x8b760246bd7c9c14
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - sigma_par
    - sigma_perp
    - sigma_s
    - alpha_iso
    - b_bao
    - beta_bao
    output_params:
    - DV_over_rd_shrink
    - alpha_shrink
    - quad_shrink
params:
  sigma_par:
    latex: \Sigma_\parallel
    value: 9
  sigma_perp:
    latex: \Sigma_\perp
    value: 4
  sigma_s:
    latex: \Sigma_s
    value: 2
  drag:
    value: 147.0
  rdrag:
    derived: true
  alpha_iso:
    prior:
      min: 0.8
      max: 1.2
    ref:
      dist: norm
      loc: 1.0
      scale: 0.01
    proposal: 0.002
    latex: \alpha_\mathrm{iso}
  b_bao:
    prior:
      min: 0.1
      max: 10
    ref:
      dist: norm
      loc: 2.0
      scale: 0.1
    proposal: 0.02
    latex: B
  beta_bao:
    value: 0.4
    latex: \beta
  DV_over_rd_shrink:
    derived: true
    latex: (D_V/r_d)
  alpha_shrink:
    derived: true
    min: 0
    max: 1
    latex: \alpha_{\mathrm{shrink}}
  quad_shrink:
    derived: true
    latex: q_{\mathrm{shrink}}
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    covmat: null
    covmat_params: null
    proposal_scale: 2.4
    output_every: 60s
    learn_every: 40d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: 60
    Rminus1_stop: 0.01
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: false
    oversample_power: 0.4
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - alpha_iso
        - b_bao
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: limited
version: 3.6.2
