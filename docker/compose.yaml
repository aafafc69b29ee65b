# Needs POSTGRES_PASSWORD and BANDCAST_DATA, in the environment or in docker/.env. See docs/deployment.md.
name: bandcast

x-password: &password ${POSTGRES_PASSWORD:?choose a password for PostgreSQL}

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 5
  start_period: 180s

x-bandcast: &bandcast
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: bandcast
      POSTGRES_PASSWORD: *password
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      # Over TCP, which stays closed until the databases have been created.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=bandcast]

  prefect:
    <<: *bandcast
    command: [prefect, server, start, --host=0.0.0.0, --port=4200]
    environment:
      # Apart from the URL, so that the password may hold any character.
      PGPASSWORD: *password
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://bandcast@postgres:5432/prefect
      # By default any web page may call the API. Through a tunnel or a proxy the UI calls its own origin, which needs
      # no entry here.
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      # CORS does not stop a POST without a content type. Prefect's UI and clients fetch the token by themselves.
      PREFECT_SERVER_CSRF_PROTECTION_ENABLED: "true"
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/bandcast/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/ready')"]

  mlflow:
    <<: *bandcast
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --port=5000
      - --workers=1
      - --backend-store-uri=postgresql+psycopg2://bandcast@postgres:5432/mlflow
      - --artifacts-destination=/srv/artifacts
      # MLflow compares a host together with its port, and a tunnel may have any port.
      - --allowed-hosts=mlflow:5000,localhost,localhost:*,127.0.0.1,127.0.0.1:*,${MLFLOW_PROXY_HOST:-}
      - --cors-allowed-origins=${MLFLOW_PROXY_ORIGIN:-}
    environment:
      PGPASSWORD: *password
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:5000:5000"]
    volumes:
      - artifacts:/srv/artifacts
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:5000/health')"]

  runner:
    <<: *bandcast
    command: [bandcast, serve, /srv/sales, --out, /srv/out]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_UI_URL: http://127.0.0.1:4200
      PREFECT_RUNNER_SERVER_ENABLE: "true"
      PREFECT_RUNNER_SERVER_HOST: 127.0.0.1
      PREFECT_RUNNER_SERVER_PORT: "8080"
      MLFLOW_TRACKING_URI: http://mlflow:5000
      # Passed on where they are set. See docs/alerts.md.
      BANDCAST_SLACK_URL:
      BANDCAST_WEBHOOK_URL:
      BANDCAST_SMTP_HOST:
      BANDCAST_SMTP_PORT:
      BANDCAST_SMTP_SECURITY:
      BANDCAST_SMTP_USER:
      BANDCAST_SMTP_PASSWORD:
      BANDCAST_EMAIL_TO:
      BANDCAST_EMAIL_FROM:
      # See docs/databases.md.
      BANDCAST_DATABASE_URL:
      BANDCAST_DATABASE_PASSWORD:
    volumes:
      - type: bind
        source: ${BANDCAST_DATA:?give the absolute path of the data folder}
        target: /srv/sales
        read_only: true
      - state:/srv/state
      - out:/srv/out
    depends_on:
      prefect: {condition: service_healthy}
      mlflow: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]

volumes:
  postgres:
  artifacts:
  state:
  out:
