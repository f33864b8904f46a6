# r0/a at β = 6.0, on the lattice of hep-lat/9711003.
mode: production
name: r0
seed: 2601
beta: 6.0
lattice: 16^3x32
fields: 64
measure: {potential: true}
