# Ten meters in a container each, their utility, Mosquitto and the dashboard. See docs/deployment.md.
#
#   docker compose -f deploy/compose.yaml up --build
#
# Written by `python -m ndsm_deploy.repo_files`. For another fleet, use `ndsm deploy compose`.
name: ndsm
x-shared: &shared
  image: ndsm:local
  pull_policy: never
  user: 10001:10001
  environment: {NDSM_CREDENTIALS: /etc/ndsm/credentials.json, NDSM_WAIT: '600'}
  read_only: true
  tmpfs: ['/tmp:mode=1777']
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
services:
  setup:
    <<: *shared
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [deploy, setup, /scenario/scenario.toml]
    environment: {NDSM_DAYS: '${NDSM_DAYS:-}', NDSM_PORT: '${NDSM_PORT:-1883}'}
    user: 0:0
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    volumes:
    - .:/scenario:ro
    - deployment:/deployment
    - results:/deployment/results
    - broker:/deployment/services/broker
    - utility:/deployment/services/utility
    - meter-a-0:/deployment/services/meter-a-0
    - meter-a-1:/deployment/services/meter-a-1
    - meter-a-2:/deployment/services/meter-a-2
    - meter-a-3:/deployment/services/meter-a-3
    - meter-a-4:/deployment/services/meter-a-4
    - meter-a-5:/deployment/services/meter-a-5
    - meter-a-6:/deployment/services/meter-a-6
    - meter-a-7:/deployment/services/meter-a-7
    - meter-a-8:/deployment/services/meter-a-8
    - meter-a-9:/deployment/services/meter-a-9
    - dashboard:/deployment/services/dashboard
  broker:
    <<: *shared
    image: eclipse-mosquitto:2.0.22
    pull_policy: missing
    environment: {XDG_CONFIG_HOME: /etc/ndsm}
    command: [/usr/sbin/mosquitto, -c, /etc/ndsm/mosquitto.conf]
    volumes: ['broker:/etc/ndsm:ro']
    ports: ['127.0.0.1:${NDSM_PORT:-1883}:1883']
    healthcheck:
      test: [CMD, mosquitto_sub, -h, localhost, -p, '1883', -t, health, -E, -W, '5']
      interval: 2s
      timeout: 10s
      retries: 5
      start_period: 3m
    depends_on:
      setup: {condition: service_completed_successfully}
  utility:
    <<: *shared
    command: [utility, --settings, /etc/ndsm/settings.json, --out, /results, --resume]
    volumes: ['utility:/etc/ndsm:ro', 'results:/results']
    depends_on:
      broker: {condition: service_healthy}
      meter-a-0: {condition: service_started}
      meter-a-1: {condition: service_started}
      meter-a-2: {condition: service_started}
      meter-a-3: {condition: service_started}
      meter-a-4: {condition: service_started}
      meter-a-5: {condition: service_started}
      meter-a-6: {condition: service_started}
      meter-a-7: {condition: service_started}
      meter-a-8: {condition: service_started}
      meter-a-9: {condition: service_started}
    healthcheck:
      test: [CMD, grep, -qs, ':075B 01 ', /proc/net/tcp, /proc/net/tcp6]
      interval: 5s
      timeout: 10s
      retries: 5
      start_period: 3m
    stop_grace_period: 2m
  meter-a-0:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-0:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-1:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-1:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-2:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-2:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-3:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-3:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-4:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-4:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-5:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-5:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-6:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-6:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-7:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-7:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-8:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-8:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  meter-a-9:
    <<: *shared
    command: [meter, --households, /etc/ndsm/households.json]
    volumes: ['meter-a-9:/etc/ndsm:ro']
    depends_on:
      broker: {condition: service_healthy}
  dashboard:
    <<: *shared
    command: [dashboard, /results, --host, 0.0.0.0, --port, '${NDSM_DASHBOARD_PORT:-8050}']
    volumes: ['dashboard:/etc/ndsm:ro', 'results:/results']
    depends_on:
      broker: {condition: service_healthy}
      utility: {condition: service_started}
    environment: {NDSM_CREDENTIALS: /etc/ndsm/credentials.json, NDSM_WAIT: '600', NDSM_DASHBOARD_TOKEN_FILE: /etc/ndsm/token}
    ports: ['127.0.0.1:${NDSM_DASHBOARD_PORT:-8050}:${NDSM_DASHBOARD_PORT:-8050}']
    healthcheck:
      test:
      - CMD
      - python
      - -c
      - import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:${NDSM_DASHBOARD_PORT:-8050}/health')
      interval: 10s
      timeout: 10s
      retries: 5
      start_period: 3m
volumes:
  deployment: {}
  results: {}
  broker: {}
  utility: {}
  meter-a-0: {}
  meter-a-1: {}
  meter-a-2: {}
  meter-a-3: {}
  meter-a-4: {}
  meter-a-5: {}
  meter-a-6: {}
  meter-a-7: {}
  meter-a-8: {}
  meter-a-9: {}
  dashboard: {}
