# Debian's babeld routes a ping across five hops, and by a detour of six once c is killed.
#
#             x - y
#            /     \
#       a - b - c - d - e - f
#
# That usually takes a few seconds. But before it uses a longer way, babeld must send a request to
# the far end. If x or y passes that on to the dead c, it ignores all repeats for 65 s.
duration: 2min
program: { command: babeld -w -h 0.5 -S /run/babel-state wlan0, network: ip }
nodes:
  a: [0, 0]
  b: [200, 0]
  c: [400, 0]
  d: [600, 0]
  e: [800, 0]
  f: [1000, 0]
  x: [300, 200]
  y: [500, 200]
events:
  - { at: 30s, kill: c }
expect:
  - no_troubles
  - { in: a, run: ping -c 1 -W 1 -t 5 f, within: 30s }
  - { in: a, run: ping -c 1 -W 1 f, after: kill, within: 80s }
