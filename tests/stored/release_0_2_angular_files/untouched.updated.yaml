theory:
  camb:
    version: 2.0.5
    path: null
    speed: 0.3
    stop_at_error: false
    extra_args: null
    ignore_obsolete: false
    external_primordial_pk: false
    use_non_linear_ratio: false
    renames:
      omegabh2: ombh2
      omegach2: omch2
      omegal: omega_de
      omegak: omk
      yhe: YHe
      yheused: YHe
      YpBBN: Y_p
    input_params:
    - ns
    - As
    - H0
    - ombh2
    - omch2
    - mnu
    output_params: []
likelihood:
  fit:
    path: null
    data: untouched.fits.gz
    mocks: null
    covariance:
    - - 1.0e-08
      - 0.0
      - 0.0
    - - 0.0
      - 1.0e-08
      - 0.0
    - - 0.0
      - 0.0
      - 1.0e-08
    n_sims: 999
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
    linear_nuisance: null
    prediction:
      kind: angular
      nonlinear: false
      k_max: 1
      calibration: 0.1
    digest:
      format: 1
      bins: 3
      n_sims: 999
      data: x493de3ead6feb373
      select: x8eae478291dd984e
      coordinates: x493de3ead6feb373
      covariance: xaf418d4a6fdb1021
      grid: xbb51a3c7bb2e0af8
      series: x493de3ead6feb373
      distributions: x1c804fd649258211
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - b_g
    - m_b
    output_params:
    - alpha_shrink
    - quad_shrink
params:
  H0:
    value: 70
  ombh2:
    value: 0.022
    renames:
    - omegabh2
  omch2:
    value: 0.12
    renames:
    - omegach2
  ns:
    value: 0.96
  As:
    value: 2.1e-09
  mnu:
    value: 0
  b_g:
    prior:
      min: 0
      max: 10
    ref:
      dist: norm
      loc: 1.5
      scale: 0.05
    proposal: 0.01
    latex: b_{\mathrm{g}}
  m_b:
    prior:
      dist: norm
      loc: 0.0
      scale: 0.1
    ref:
      dist: norm
      loc: 0.0
      scale: 0.05
    proposal: 0.01
    latex: m_{\mathrm{b}}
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
    learn_every: 200d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: 40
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
      - - b_g
        - m_b
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: untouched
version: 3.6.2
