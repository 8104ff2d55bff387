ARG BASE_IMAGE
FROM ${BASE_IMAGE}
COPY . /app
RUN chmod -R a+rX /app && mkdir /outbox && chown 1000 /outbox
