# A member that had split off came back into the view with the next roster.
seed: 2
duration: 5s
protocol: { name: grp-plus, dmax: 3, quarantine: auto }
radio: { bitrate: 250kbps, burst: { enter: 0.05, leave: 0.3, loss: 1 } }
topology:
  nodes: [0, 1, 2, 3, 5, 6, 7]
  links:
    - [0, 1]
    - [0, 5]
    - [0, 6]
    - [0, 7]
    - [1, 3]
    - [1, 5]
    - [1, 6]
    - [1, 7]
    - [2, 3]
    - [2, 7]
    - [3, 5]
    - [3, 7]
    - [5, 6]
    - [5, 7]
    - [6, 7]
events:
  - { at: 800ms, link: [2, 5] }
  - { at: 900ms, cut: [6, 7] }
  - { at: 1.2s, cut: [0, 7] }
  - { at: 1.7s, link: [1, 2] }
  - { at: 2s, cut: [1, 3] }
  - { at: 2.45s, kill: medium }
  - { at: 3s, remove: 7 }
  - { at: 3.806s, restart: medium }
  - { at: 4s, link: [2, 6] }
  - { at: 5s, add: 7 }
expect: [continuity]
