# Tomographic cosmic shear with 80 bins and only 25 mocks. The true S8 is 0.771.
# Needs the extras `camb` and `angular`. Run it with `cobaya-shrinkage fit shear.yaml`.
theory:
  camb:
    extra_args: {num_massive_neutrinos: 0, halofit_version: takahashi}

likelihood:
  shear:
    class: cobaya_shrinkage.ShrinkageLikelihood
    path: data
    data: {file: shear.txt, coordinate: 0}  # the multipole, then a column for each pair of bins
    mocks: shear_mocks.txt
    form: calibrated
    target: analytic  # the covariance of these spectra, with area and noise fitted to the mocks
    prediction:
      kind: angular
      statistic: cl
      tracers:
        z1: {shear: {file: shear_nz.txt, columns: [0, 1]}}
        z2: {shear: {file: shear_nz.txt, columns: [0, 2]}}
        z3: {shear: {file: shear_nz.txt, columns: [0, 3]}}
        z4: {shear: {file: shear_nz.txt, columns: [0, 4]}}
      pairs: all  # z1 z1, z1 z2, ..., z4 z4
      alignments: nla  # adds A_IA
      calibration: 0.01  # adds m_z1, ..., with Gaussian priors of this width
      k_max: 10

params:
  logA:
    prior: {min: 1.5, max: 4.5}
    ref: [3.0, 0.05]
    proposal: 0.05
    latex: \ln(10^{10} A_s)
    drop: true
  As: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  omch2: {prior: {min: 0.06, max: 0.22}, ref: [0.12, 0.003], proposal: 0.005, latex: \Omega_c h^2}
  H0: 67.7
  ombh2: 0.02246
  ns: 0.965
  mnu: 0
  sigma8: {latex: \sigma_8}
  omegam: {latex: \Omega_m}
  S8: {derived: "lambda sigma8, omegam: sigma8 * (omegam / 0.3) ** 0.5", latex: S_8}

output: chains/shear
