# One image serves the runner and both servers, so that clients and servers never differ in version.
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY flows flows
COPY pipeline pipeline
# The image has no compiler, so it needs wheels, and has no use for TensorFlow's 300 MB of C++ headers.
RUN python -m venv /opt/bandcast \
    && /opt/bandcast/bin/pip install --no-cache-dir --only-binary :all: --constraint requirements.lock ".[postgres]" \
    && rm -r /opt/bandcast/lib/python3.11/site-packages/tensorflow/include

FROM python:3.11-slim-bookworm
COPY --from=build /opt/bandcast /opt/bandcast
# A new named volume takes the owner of the folder that it is mounted on.
RUN useradd --create-home --uid 10001 bandcast \
    && install --directory --owner bandcast --group bandcast /srv/state /srv/out /srv/artifacts
ENV PATH=/opt/bandcast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    BANDCAST_HOME=/srv/state \
    DO_NOT_TRACK=1 \
    MLFLOW_DISABLE_TELEMETRY=true \
    PREFECT_SERVER_ANALYTICS_ENABLED=false
USER 10001
WORKDIR /home/bandcast
CMD ["bandcast", "--help"]
