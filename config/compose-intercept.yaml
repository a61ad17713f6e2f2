# Add this to compose.yaml for an app that keeps the vendor's real URLs and uses HTTPS_PROXY:
#   docker compose -f compose.yaml -f compose-intercept.yaml up -d
services:
  # Copies the two public files, so that server-key.pem is never in the app's container.
  copy-ca:
    build: ..
    working_dir: /var/lib/signing-proxy
    entrypoint: [sh, -ec, "cp /state/certs/ca.pem /state/certs/bundle.pem .; chmod -R a+rX ."]
    volumes:
      - state:/state:ro
      - ca:/var/lib/signing-proxy  # the image makes a new volume here writable by its user
    network_mode: none
    healthcheck: {disable: true}
    read_only: true
    cap_drop: [ALL]
    depends_on:
      signing-proxy: {condition: service_healthy}

  app:
    environment:
      HTTPS_PROXY: http://localhost:8080
      WSS_PROXY: http://localhost:8080
      NO_PROXY: localhost  # add the app's other HTTPS hosts, which the proxy would refuse
      SSL_CERT_FILE: /etc/proxy-ca/bundle.pem
      REQUESTS_CA_BUNDLE: /etc/proxy-ca/bundle.pem
      NODE_EXTRA_CA_CERTS: /etc/proxy-ca/ca.pem
    volumes:
      - ca:/etc/proxy-ca:ro
    depends_on:
      copy-ca: {condition: service_completed_successfully}

volumes:
  ca:
