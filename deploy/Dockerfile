# The image of grplab: one static executable. build-image.sh makes that and builds this.
FROM scratch
COPY grplab /grplab
USER 65532:65532
# The one place that any container may write to; the medium keeps a socket there.
ENV TMPDIR=/dev/shm
ENTRYPOINT ["/grplab"]
