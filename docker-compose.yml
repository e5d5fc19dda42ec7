# docker compose up --build --scale worker=4
name: unmix

x-unmix: &unmix
  build: .
  init: true
  restart: unless-stopped
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *unmix
    command: ["unmix", "serve", "--host", "0.0.0.0", "--port", "8000", "--workers", "0"]
    environment:
      UNMIX_REDIS_URL: redis://redis:6379/0
      UNMIX_API_KEYS: ${UNMIX_API_KEYS:-}
      # A container cannot listen on loopback alone. This has no effect once there are keys.
      UNMIX_ALLOW_ANONYMOUS: "true"
      # So that publishing the port does not by itself open the server: set the keys, then this.
      UNMIX_ALLOWED_HOSTS: ${UNMIX_ALLOWED_HOSTS:-localhost,api}
      UNMIX_CORS_ORIGINS: ${UNMIX_CORS_ORIGINS:-}
      UNMIX_ROOT_PATH: ${UNMIX_ROOT_PATH:-}
      UNMIX_WEBHOOK_HOSTS: ${UNMIX_WEBHOOK_HOSTS:-}
      UNMIX_WEBHOOK_SECRET: ${UNMIX_WEBHOOK_SECRET:-}
      UNMIX_SHUTDOWN_SECONDS: "25"
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 5s
      start_period: 120s

  worker:
    <<: *unmix
    command: ["unmix", "worker", "--workers", "1"]
    environment:
      UNMIX_REDIS_URL: redis://redis:6379/0
      # A container sees all the host's cores, and not the other containers that use them.
      UNMIX_THREADS: "1"
    deploy:
      replicas: 2
    healthcheck:
      test: ["CMD", "python", "-m", "workers.health"]
      interval: 30s
      timeout: 10s
      start_period: 120s

  redis:
    image: redis:7
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      timeout: 3s

volumes:
  data:
  redis:
