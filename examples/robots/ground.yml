# The ground station: a robot's router, and a web server that takes the readings.
services:
  station:
    build: { context: image, args: [BASE_IMAGE] }
    command: httpd -f -p 8080 -h /app/www
    user: "1000"
    ports: ["8080"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "localhost:8080"]
      interval: 5s

  router:
    extends: { file: robot.yml, service: router }
