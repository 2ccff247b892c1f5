# From the top of the repository: docker build -f deploy/container/Dockerfile -t ccod .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY ccod ccod
COPY plugins plugins
RUN python -m venv /opt/ccod \
    && /opt/ccod/bin/pip install --no-cache-dir -c constraints.txt ".[netconf]" \
    && /opt/ccod/bin/pip uninstall --yes pip setuptools \
    && /opt/ccod/bin/ccod init /etc/ccod

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home --home-dir /var/lib/ccod ccod \
    && install -d -o ccod -g ccod /var/lib/ccod
COPY --from=build /opt/ccod /opt/ccod
# Settings for the simulator. Mount your own folder over them.
COPY --from=build /etc/ccod /etc/ccod
ENV PATH=/opt/ccod/bin:$PATH \
    CCOD_STATE_DIR=/var/lib/ccod \
    CCOD_METRICS__HOST=0.0.0.0 \
    CCOD_METRICS__PORT=9464 \
    MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
WORKDIR /etc/ccod
VOLUME /var/lib/ccod
EXPOSE 9464
# http.client, unlike urllib, never sends this request to a proxy.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['CCOD_METRICS__PORT'])); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["ccod"]
CMD ["run", "-c", "/etc/ccod/ccod.toml"]
