# The lead car stops and warns the two behind it:
#   cargo run --release -- sim brake.yaml
duration: 8s
application: { command: clusters brake, params: { car: lead, after: 5 } }
nodes:
  lead: { waypoints: [[0s, 300, 0], [10s, 600, 0]] }
  middle: { waypoints: [[0s, 150, 0], [10s, 450, 0]] }
  tail: { waypoints: [[0s, 0, 0], [10s, 300, 0]] }
expect:
  - { measure: stopped_at.count, at_least: 2, at_most: 2 }
  - { measure: stopped_at.max, at_most: 6 }
