FROM python:3.11-slim AS build
RUN python -m venv /opt/unmix
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY icacore icacore
COPY unmix unmix
COPY workers workers
COPY service service
RUN /opt/unmix/bin/pip install --no-cache-dir -c constraints.txt ".[s3]"

FROM python:3.11-slim
# Debian's Redis is the embedded one, for a container that is given no UNMIX_REDIS_URL.
RUN apt-get update && apt-get install -y --no-install-recommends redis-server \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --create-home --uid 1000 unmix && install -d -o unmix -g unmix /data
COPY --from=build /opt/unmix /opt/unmix
# With numba's cache on the volume, only the first container to start compiles.
ENV PATH=/opt/unmix/bin:$PATH UNMIX_DATA_DIR=/data NUMBA_CACHE_DIR=/data/compiled
USER 1000
WORKDIR /home/unmix
VOLUME /data
EXPOSE 8000
CMD ["unmix", "serve", "--host", "0.0.0.0"]
