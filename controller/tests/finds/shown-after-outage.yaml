# After an outage, a node showed a merge on records from before it.
seed: 1
duration: 5s
protocol: { name: grp-plus, dmax: 3 }
radio: { mac: ideal }
topology:
  nodes: [1, 4, 5]
  links: [[1, 4], [4, 5]]
events:
  - { at: 1s, cut: [4, 5] }
  - { at: 1.6s, link: [4, 5] }
  - { at: 2s, cut: [4, 1] }
  - { at: 2s, cut: [4, 5] }
  - { at: 3.4s, link: [1, 4] }
  - { at: 3.4s, link: [4, 5] }
expect: [continuity]
