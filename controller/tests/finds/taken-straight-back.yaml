# A restarted node was taken back at once, and died again just as the others showed it.
seed: 206
duration: 58000ms
protocol: { dmax: 2, quarantine: 0s }
radio: { mac: csma }
topology: { shape: random-disk, nodes: 16 }
chaos: true
expect: [continuity]
