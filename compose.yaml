# Put SECRET_KEY, POSTGRES_PASSWORD (letters and digits), PUBLIC_URL and the gateways' credentials
# in .env. The server listens on loopback, for a proxy that ends TLS.
name: tokentill

x-app: &app
  build: .
  env_file: .env
  environment:
    DATABASE_URL: postgres://tokentill:${POSTGRES_PASSWORD:?set it in .env}@postgres/tokentill
    REDIS_URL: redis://redis:6379/0
    CELERY_BROKER_URL: redis://redis:6379/1
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_started }

services:
  migrate:
    <<: *app
    command: tokentill migrate
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }

  web:
    <<: *app
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 15s
      timeout: 12s
      start_period: 30s

  worker:
    <<: *app
    command: celery -A config worker

  beat:
    <<: *app
    command: celery -A config beat

  postgres:
    image: postgres:15
    command: postgres -c max_connections=200
    environment:
      POSTGRES_USER: tokentill
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped
    healthcheck:
      test: pg_isready -h 127.0.0.1 -U tokentill
      interval: 3s
      retries: 20

  # Holds only rate-limit counters and wake-up calls for the workers, so it needs no disk.
  redis:
    image: redis:7
    command: ["redis-server", "--save", ""]
    restart: unless-stopped

volumes:
  postgres:
