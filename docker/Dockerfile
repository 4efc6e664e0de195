# Build from the repository's root: docker build -f docker/Dockerfile -t rvpsim .
# BASE is any image with python3 (3.11 or later) and its venv module.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
# Such as "netcdf,level2".
ARG EXTRAS=
RUN python3 -m venv /opt/rvpsim
COPY docker/wheels /wheels
COPY pyproject.toml README.md constraints.txt /source/
COPY rvpsim /source/rvpsim
COPY service /source/service
# With wheels in docker/wheels, the build uses those alone and needs no network.
RUN if ls /wheels/*.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels; fi \
    && /opt/rvpsim/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source${EXTRAS:+[$EXTRAS]}"

FROM ${BASE}
COPY --from=build /opt/rvpsim /opt/rvpsim
RUN mkdir -p /var/cache/rvpsim && chown 10001:10001 /var/cache/rvpsim
ENV PATH=/opt/rvpsim/bin:$PATH RVPSIM_CACHE_DIR=/var/cache/rvpsim
# Kernels are compiled for the CPU that runs them, so they go in a volume and not in the image.
VOLUME /var/cache/rvpsim
USER 10001:10001
EXPOSE 5555 5556 9555
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s CMD ["python3", "-c", \
    "from rvpd.client.probe import Probe; get = Probe('127.0.0.1:9555').get; \
raise SystemExit(next((text for status, text in map(get, ('/healthz', '/readyz')) if status != 200), 0))"]
ENTRYPOINT ["rvpsim"]
CMD ["serve", "--ingest", "tcp://0.0.0.0:5555", "--publish", "tcp://0.0.0.0:5556", "--metrics", "0.0.0.0:9555"]
