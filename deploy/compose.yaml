# Three servers behind nginx, on one PostgreSQL. docs/deploy.md gives the first steps.

x-server: &server
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  command: [serve, --host, 0.0.0.0, --workers, "1", --trusted-proxy, 172.29.70.2]
  environment:
    VENDING_DATABASE_URL: postgresql://vending@postgres/vending
    PGPASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in deploy/.env}
  volumes:
    - home:/var/lib/vending # the master key and the daily backups
  depends_on:
    postgres:
      condition: service_healthy
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  ulimits:
    nofile: 8192
  logging: &rotated
    driver: local

services:
  # The addresses are fixed because nginx looks a name up only once, as it starts.
  server1:
    <<: *server
    networks:
      front: { ipv4_address: 172.29.70.11 }
      back: {}
  server2:
    <<: *server
    networks:
      front: { ipv4_address: 172.29.70.12 }
      back: {}
  server3:
    <<: *server
    networks:
      front: { ipv4_address: 172.29.70.13 }
      back: {}

  # For commands: docker compose run --rm vending audit
  vending:
    <<: *server
    profiles: [commands]
    command: [--help]
    restart: "no"
    networks: [back]

  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: vending
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in deploy/.env}
      POSTGRES_INITDB_ARGS: --data-checksums --encoding=UTF8
    # Terse, because an error's detail would quote a row with token digits.
    command: [postgres, -c, max_connections=200, -c, log_error_verbosity=terse]
    volumes:
      - postgres:/var/lib/postgresql/data
    networks: [back]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, vending]
      interval: 5s
      retries: 24
    shm_size: 256mb
    restart: unless-stopped
    stop_grace_period: 60s
    logging: *rotated

  nginx:
    image: nginx:stable
    ports: ["80:80", "443:443"]
    volumes:
      - ./nginx/vending.conf:/etc/nginx/conf.d/default.conf:ro
      - ./nginx/servers-compose.conf:/etc/nginx/conf.d/servers.conf:ro
      - ./tls:/etc/vending/tls:ro
    networks:
      front: { ipv4_address: 172.29.70.2 }
    restart: unless-stopped
    logging: *rotated

networks:
  front:
    ipam:
      config:
        - subnet: 172.29.70.0/24
  back:
    internal: true

volumes:
  home:
  postgres:
