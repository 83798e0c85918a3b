# From the root of the repository: docker build -f deploy/Dockerfile .
FROM python:3.12-slim-bookworm

# For a radio, name its packages: --build-arg SOAPY_MODULES="soapysdr0.8-module-uhd uhd-host"
ARG SOAPY_MODULES=""
RUN apt-get update \
    && apt-get install -y --no-install-recommends libsoapysdr0.8 $SOAPY_MODULES \
    && rm -rf /var/lib/apt/lists/*
# A B210 loads its firmware and FPGA image from the host at each start, and no package holds them.
RUN if command -v uhd_images_downloader; then uhd_images_downloader -t b2xx; fi

COPY . /src
RUN pip install --no-cache-dir /src \
    && useradd --system --create-home --groups plugdev gnss-sqm \
    && install -d -o gnss-sqm /var/lib/gnss-sqm

USER gnss-sqm
ENV HOME=/home/gnss-sqm
EXPOSE 9478 5556
HEALTHCHECK --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9478/healthz', timeout=5)"]
ENTRYPOINT ["gnss-sqm"]
CMD ["demo", "--seconds", "86400", "--http", "0.0.0.0:9478", "--zmq", "tcp://0.0.0.0:5556"]
