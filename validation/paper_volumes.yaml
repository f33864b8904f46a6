# The paper's own lattices, with far fewer samples: t0, τ_int and the HMC steps.
name: paper_volumes
jobs: {segment: 600, fields: 20}

spacings:
  a20:
    lattice: 12^3x24
    beta: 5.626
    t0: 0.73
    hmc_steps: 37
    target: {size: 60, thermalize: 100, separation: 10}
    autocorrelation:
      heatbath: {measurements: 1000, every: 2}
      hmc: {measurements: 550, every: 3}
    tuning: {fields: 50}
  a14:
    lattice: 16^3x36
    beta: 5.78
    t0: 1.39
    hmc_steps: 54
    target: {size: 30, thermalize: 100, separation: 12}
    autocorrelation:
      heatbath: {measurements: 400, every: 6}
    tuning: {fields: 25}
  a10:
    lattice: 24^3x48
    beta: 5.96
    t0: 2.79
    target: {size: 12, thermalize: 105, separation: 15}
