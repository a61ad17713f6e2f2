# The app and the proxy share a network namespace, so the app calls localhost:8080 and nothing
# else can. A third container holds it, as in a Kubernetes pod, so that either may restart.
# Put the credentials in secrets/api_key and secrets/api_secret, readable by user 10001.
services:
  network:
    build: ..
    entrypoint: [sleep, infinity]
    init: true
    healthcheck: {disable: true}
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    # The app's ports are published here.

  signing-proxy:
    build: ..
    network_mode: service:network
    environment:
      SIGNING_PROXY_CONFIG: /etc/signing-proxy/compose-config.yaml
    volumes:  # folders, since a mounted file does not change when it is replaced by renaming
      - ./:/etc/signing-proxy:ro
      - ./secrets:/run/secrets:ro
      - state:/var/lib/signing-proxy
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 35s  # more than shutdown.delay and shutdown.grace together
    restart: unless-stopped

  app:
    image: your-app
    network_mode: service:network
    environment:
      TAKER_URL: http://localhost:8080
    depends_on:
      signing-proxy: {condition: service_healthy}

volumes:
  state:
