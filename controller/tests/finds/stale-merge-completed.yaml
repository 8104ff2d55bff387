# A restarted node completed a merge that a member had long left.
seed: 17
duration: 9s
protocol: { name: grp-plus, dmax: 3 }
radio: { mac: ideal }
nodes: { 2: [530, 110], 3: [60, 220], 4: [390, 60], 6: [100, 360], 7: [290, 210] }
events:
  - { at: 0s, impair: { loss: 0.11 } }
  - { at: 1s, jam: { position: [104, 360], radius: 198 }, for: 2s }
  - { at: 2.4s, move: { node: 3, to: [278, 232] } }
  - { at: 3s, impair: { loss: 0 } }
  - { at: 3.5s, kill: 7 }
  - { at: 5s, restart: 7 }
expect: [continuity]
