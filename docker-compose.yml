services:
  service:
    build: .
    ports:
      - "127.0.0.1:8000:8000"
    environment:
      CEV_REDIS_URL: redis://redis:6379/0
    volumes:
      - kernels:/kernels
    stop_grace_period: 130s
    depends_on:
      redis:
        condition: service_healthy
    restart: unless-stopped

  worker:
    build: .
    command: [worker]
    environment:
      CEV_REDIS_URL: redis://redis:6379/0
    volumes:
      - kernels:/kernels
    healthcheck:
      test: [CMD, cev-pricer, worker, --check]
      interval: 15s
      timeout: 10s
      start_period: 300s
    depends_on:
      redis:
        condition: service_healthy
    restart: unless-stopped

  # Not published: only the other containers reach it.
  redis:
    image: redis:7.4-alpine
    command: [redis-server, --appendonly, "yes", --maxmemory, 1gb, --maxmemory-policy, noeviction]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
    restart: unless-stopped

volumes:
  kernels:
  redis:
