# The service with PostgreSQL. docs/operations.md says how to set the two variables.
name: agc-service
services:
  agc:
    build: .
    environment:
      AGC_DATABASE: postgresql://agc@database/agc
      # Apart from the URL, a password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a password for the database}
      AGC_FIRST_KEY: ${AGC_FIRST_KEY:?set it to the first operator key}
      AGC_WORKERS: ${AGC_WORKERS:-2}
      # These are passed on only if they are set, in the environment or in .env.
      FORWARDED_ALLOW_IPS:
      AGC_CORS_ORIGINS:
      AGC_DATABASE_TIMEOUT_S:
      AGC_LOG_LEVEL:
      AGC_QUEUE_SIZE:
      AGC_SOLVER_THREADS:
    ports:
      - "127.0.0.1:8000:8000" # plain HTTP, so for a TLS proxy on this host only
    depends_on:
      database:
        condition: service_healthy
    stop_grace_period: 130s # a little more than the service gives the requests in flight
    restart: unless-stopped

  database:
    image: postgres:17
    environment:
      POSTGRES_USER: agc
      POSTGRES_DB: agc
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a password for the database}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the server does not open until its first set-up is done.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "agc"]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  database:
