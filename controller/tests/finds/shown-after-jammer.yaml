# A node showed a roster that the others had split while it was jammed.
seed: 28
duration: 5s
protocol: { name: grp-plus, dmax: 3 }
radio: { mac: ideal, bitrate: 100kbps }
nodes:
  0: [320, 30]
  1: [40, 310]
  2: [20, 200]
  3: [170, 160]
  4: [20, 320]
  5: [150, 330]
  7: [270, 90]
events:
  - { at: 600ms, move: { node: 4, to: [385, 396] } }
  - { at: 1s, impair: { loss: 0.08 } }
  - { at: 2.8s, jam: { position: [274, 92], radius: 178 }, for: 900ms }
  - { at: 3s, move: { node: 4, to: [21.0189829313752, 324.30364242896735] } }
  - { at: 4s, impair: { loss: 0 } }
expect: [continuity]
