# topoveil's three images: broker, node and lab (set-up, recorder, eavesdropper, coordinator and live view).
#
# If no image can be pulled, or a build cannot fetch packages, one command builds them all on the host:
#     make offline-images        (outside a checkout: topoveil deploy --build-offline)

# Any Debian or Ubuntu image with Python 3.11 or later as python3.
ARG BASE=python:3.11.13-slim-bookworm
# The image in which pip runs, if it is not BASE. Its Python must be of the same version.
ARG BUILDER

FROM ${BASE} AS common
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp topoveil \
 && install -d -o topoveil -g topoveil -m 700 /data /heard
ENV PYTHONPATH=/opt/topoveil:/opt/packages PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1 LANG=C.UTF-8
COPY --chown=10001:10001 lab/topoveil_lab/provisioning/entrypoint.py /opt/topoveil/
# Compose files of release 0.1.0 call it by this name.
RUN ln -s entrypoint.py /opt/topoveil/attendant.py

FROM common AS broker
RUN command -v mosquitto || ( apt-get update -qq \
 && apt-get install -y -qq --no-install-recommends 'mosquitto=2.*' && rm -rf /var/lib/apt/lists/* )
# Only `--broker nats` needs this one, so a base that cannot get it still builds.
RUN command -v nats-server || ( apt-get update -qq \
 && apt-get install -y -qq --no-install-recommends nats-server && rm -rf /var/lib/apt/lists/* ) \
 || echo "This image has no nats-server." >&2
USER 10001:10001
CMD ["mosquitto", "-c", "/data/mosquitto.conf"]

FROM ${BUILDER:-${BASE}} AS node-packages
COPY lab/topoveil_lab/provisioning/node.txt /
RUN ( python3 -m pip --version || ( apt-get update -qq && apt-get install -y -qq --no-install-recommends python3-pip ) ) \
 && python3 -m pip install --quiet --no-cache-dir --no-deps --only-binary :all: --target /packages -r /node.txt \
 || ( echo "This build cannot fetch packages. Let the host do it: topoveil deploy --build-offline" >&2; exit 1 )

# A node reads no network or log.
FROM common AS node-code
COPY core node /code/
RUN rm -r /code/topoveil/files

FROM common AS node
COPY --from=node-packages /packages /opt/packages
COPY --from=node-code /code /opt/topoveil
# The import proves that nothing is missing, and compiles the standard modules that a slim base leaves out.
RUN python3 -m compileall -q /opt/topoveil && python3 -c "import topoveil_node.__main__" && chmod -R a+rX /opt/topoveil
USER 10001:10001
CMD ["python3", "-m", "topoveil_node", "/data/config.json"]

FROM node-packages AS lab-packages
COPY lab/topoveil_lab/provisioning/lab.txt /
RUN python3 -m pip install --quiet --no-cache-dir --no-deps --no-compile --only-binary :all: --target /packages -r /lab.txt \
 && find /packages -type d -name tests -prune -exec rm -rf {} + \
 && python3 -m compileall -q -j 0 /packages

FROM common AS lab
COPY --from=lab-packages /packages /opt/packages
COPY core node broker eavesdropper coordinator recorder lab /opt/topoveil/
RUN python3 -m compileall -q /opt/topoveil && chmod -R a+rX /opt/topoveil \
 && python3 -c "import topoveil_lab.deploy.compose_setup, topoveil_lab.deploy.recorder, topoveil_lab.live.server"
USER 10001:10001
CMD ["python3", "-m", "topoveil_lab", "--help"]
