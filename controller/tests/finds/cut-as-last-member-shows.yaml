# The senior cut a group just as its last member showed it, after the break had mended.
seed: 19
duration: 60000ms
protocol: { dmax: 5, quarantine: 0s }
radio: { mac: csma, loss: 0.1 }
mobility: { model: highway, nodes: 30 }
expect: [continuity]
