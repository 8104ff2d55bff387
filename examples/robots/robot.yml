# The software of one robot. Nothing here is particular to grplab.
services:
  router:
    build: { context: image, args: [BASE_IMAGE] }
    command: >
      babeld -w -h ${HELLO_SECONDS} -I '' -S /run/babel-state
      -C 'redistribute local ip 10.0.0.0/8' -C 'redistribute local deny' wlan0
    cap_add: [NET_ADMIN]
    healthcheck:
      # Whether Babel's port, 6696, is open.
      test: [CMD, grep, -q, ":1A28 ", /proc/net/udp6]
      interval: 10s

  telemetry:
    build: { context: image, args: [BASE_IMAGE] }
    command: sh /app/telemetry.sh
    environment: [READING_SECONDS]
    user: "1000"
    volumes: [outbox:/outbox]
    depends_on:
      router: { condition: service_healthy }

volumes:
  outbox:
