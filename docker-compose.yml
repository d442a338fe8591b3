# docs/infrastructure.md has the steps. The three passwords come from .env, and none has a default.
x-smallarea: &smallarea
  # No `image`: builds that share a tag race. Each service tags its own, from the same layers.
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-prefect-client: &prefect-client
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}

x-patience: &patience
  interval: 30s
  timeout: 20s
  start_period: 2m

services:
  postgres:
    image: postgres:18
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: smallarea
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
      SITE_DATABASE_PASSWORD: ${SITE_DATABASE_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql
      - ./docker/site_login.sql:/docker-entrypoint-initdb.d/site_login.sql:ro
    healthcheck:
      <<: *patience
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, smallarea]

  prefect:
    <<: *smallarea
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_UI_API_URL: /api
      PREFECT_UI_STATIC_DIRECTORY: /tmp/prefect-ui
    volumes: ["prefect:/home/smallarea/.prefect"]
    ports: ["127.0.0.1:4200:4200"]
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  worker:
    <<: *smallarea
    command: smallarea serve --no-site
    environment:
      <<: *prefect-client
      SMALLAREA_CONFIG: /office/smallarea.toml
      SMALLAREA_DATABASE_URL: postgresql://smallarea@postgres:5432/smallarea
      SMALLAREA_DASK_ADDRESS: ${DASK_ADDRESS:-}
      PGPASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    volumes: ["./docker/office:/office:ro"]
    depends_on:
      postgres: {condition: service_healthy}
      prefect: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: [CMD, smallarea, status]

  site:
    <<: *smallarea
    command: smallarea serve --no-schedules --site-host 0.0.0.0 --site-port 4300
    environment:
      SMALLAREA_CONFIG: /office/smallarea.toml
      SMALLAREA_DATABASE_URL: postgresql://site@postgres:5432/smallarea
      PGPASSWORD: ${SITE_DATABASE_PASSWORD:?set it in .env}
    volumes: ["./docker/office:/office:ro", "site:/home/smallarea/.smallarea/site"]
    ports: ["127.0.0.1:4300:4300"]
    # The worker applies the migrations, which the site's role may not.
    depends_on:
      worker: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4300/sign-in')"]

  # Dask has no passwords, so none of its ports is published.
  dask:
    <<: *smallarea
    profiles: [dask]
    command: dask scheduler --host 0.0.0.0 --port 8786 --dashboard-address 127.0.0.1:8787
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  dask-worker:
    <<: *smallarea
    profiles: [dask]
    command: dask worker tcp://dask:8786 --nthreads 1 --dashboard-address 127.0.0.1:8788
    environment: *prefect-client
    depends_on:
      dask: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8788/health')"]

volumes:
  database:
  prefect:
  site:
