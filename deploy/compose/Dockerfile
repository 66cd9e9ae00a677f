FROM debian:bookworm-slim
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        gnuradio python3-venv gcc libc6-dev python3-dev \
    && rm -rf /var/lib/apt/lists/*
COPY . /src
# Debian 12's GNU Radio loads only under numpy 1.
RUN python3 -m venv --system-site-packages /venv \
    && /venv/bin/pip install --no-cache-dir /src 'numpy<2' \
    && useradd --create-home sdrbed
USER sdrbed
WORKDIR /src
ENTRYPOINT ["/venv/bin/python", "/src/deploy/compose/testbed.py"]
