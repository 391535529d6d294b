# From the repository's root: docker build -f deploy/Dockerfile -t steadyhub .
FROM python:3.11-slim AS build
# The extras to install, such as [solar] for PV output from weather.
ARG EXTRAS=""
COPY . /src
RUN python -m venv /opt/steadyhub && /opt/steadyhub/bin/pip install --no-cache-dir "/src${EXTRAS}"

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin steadyhub \
    && install -d -o steadyhub -g steadyhub -m 0700 /var/lib/steadyhub
COPY --from=build /opt/steadyhub /opt/steadyhub
ENV PATH="/opt/steadyhub/bin:$PATH" PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/steadyhub
VOLUME /var/lib/steadyhub
EXPOSE 8080
# http.client ignores the proxy variables that a site may set for its providers.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, timeout=5); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["steadyhub"]
# Listening beyond loopback needs STEADYHUB_TOKEN.
CMD ["run", "/etc/steadyhub/site.yaml", "--state", "/var/lib/steadyhub", "--listen", "0.0.0.0:8080"]
