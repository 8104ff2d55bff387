# Two dozen robots, each with the services of robot.yml, report to a ground station over babeld's routes.
# The eight in the east are cut off for a while, and one of them loses its telemetry service meanwhile.
#
#   r4  r8       r12  r16 | r20  r24
#   r3  r7       r11  r15 | r19  r23
#           base          |
#   r2  r6       r10  r14 | r18  r22
#   r1  r5       r9   r13 | r17  r21
duration: 80s
program: { compose: robot.yml }
nodes:
  base: { position: [300, 300], program: { compose: ground.yml } }
  r1: [0, 0]
  r2: [0, 200]
  r3: [0, 400]
  r4: [0, 600]
  r5: [200, 0]
  r6: [200, 200]
  r7: [200, 400]
  r8: [200, 600]
  r9: [400, 0]
  r10: [400, 200]
  r11: [400, 400]
  r12: [400, 600]
  r13: [600, 0]
  r14: [600, 200]
  r15: [600, 400]
  r16: [600, 600]
  r17: [800, 0]
  r18: [800, 200]
  r19: [800, 400]
  r20: [800, 600]
  r21: [1000, 0]
  r22: [1000, 200]
  r23: [1000, 400]
  r24: [1000, 600]
events:
  - { at: 20s, partition: [[r17, r18, r19, r20, r21, r22, r23, r24]] }
  - { at: 28s, restart: r24, service: telemetry }
  - { at: 35s, heal: partition }
expect:
  - no_troubles
  - { in: r24, service: telemetry, run: timeout 4 wget -q -O- base:8080, within: 20s }
  - { in: r24, run: "! ping -c 1 -W 1 base", after: partition, within: 6s, for: 8s }
  - { in: r1, run: ping -c 1 -w 3 base, after: partition, within: 6s, for: 8s }
  - { in: r24, service: telemetry, run: timeout 4 wget -q -O- base:8080, after: heal, within: 30s, for: 0s }
  # The readings of the east must wait for the heal, and not much longer.
  - { measure: age.max, at_least: 10, at_most: 50 }
  - { check: python3 no_reading_lost.py }
