# A production by HMC with Iwasaki's action. docs/validation.md compares it with the heat bath.
mode: production
name: iwasaki_hmc
algorithm: hmc
action: iwasaki
beta: 2.3
lattice: 8^4
levels: 1
streams: 16
hmc: {integrator: omf2}
ensemble: {size: 64, rethermalize: 120, separation: 6}
measure: {flow_times: [1]}
