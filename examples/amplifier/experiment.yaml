# Size an amplifier for the least power, with limits in dB, Hz and degrees. It needs ngspice.
problem:
  command: [ngspice, -b, amplifier.cir]
  templates: [amplifier.cir]
  variables:
    - {name: bias, bounds: [2e-6, 2e-4], scale: log}       # A
    - {name: pair, bounds: [2e-6, 2e-4], scale: log}       # m, as are the next three widths
    - {name: mirror, bounds: [2e-6, 1e-4], scale: log}
    - {name: driver, bounds: [1e-5, 1e-3], scale: log}
    - {name: sink, bounds: [1e-5, 2e-4], scale: log}
    - {name: miller, bounds: [3e-13, 1e-11], scale: log}   # F
  outputs:
    power: 'power = (\S+)'
    gain: 'gain += +(\S+)'
    bandwidth: 'bandwidth += +(\S+)'
    margin: 'margin += +(\S+)'
  objectives: power
  constraints:
    - {name: gain, min: 80}
    - {name: bandwidth, min: 2e7}
    - {name: margin, min: 60}
max_evals: 80
on_error: skip
seed: 1
