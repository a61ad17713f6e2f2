# Needs Kubernetes 1.29 or newer, a Redis, and the Secret:
#   kubectl create secret generic taker --from-file=api_key --from-file=api_secret \
#     --from-file=chain_key --from-file=redis_url
apiVersion: v1
kind: ConfigMap
metadata:
  name: signing-proxy
data:
  config.yaml: |
    listen: localhost:8080
    admin_listen: 0.0.0.0:9090
    environment: prod
    state: {file: /etc/taker/redis_url}  # all replicas share keys, budgets and the halt
    intercept: {certs: /var/lib/signing-proxy/certs}
    upstreams:
      taker:
        url: https://taker.example.com
        keys:
          - api_key: {file: /etc/taker/api_key}
            api_secret: {file: /etc/taker/api_secret}
        allow: ["GET /api/v1/orders", "POST /api/v1/orders/lock", "POST /api/v1/orders/fill"]
        idempotency: {required: ["POST /api/v1/orders/fill"]}
        guards:
          - name: locks
            match: ["POST /api/v1/orders/lock"]
            fields: {lock_duration: {max: 600}}
          - name: fills
            match: ["POST /api/v1/orders/fill"]
            fields: {fill_quantity: {min: 1, max: 1000}}
            budget: {sum: fill_quantity, max: 50000, per: 24h}
    audit:
      fields: [order_hash]
      chain_key: {file: /etc/taker/chain_key}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: order-service
spec:
  replicas: 2
  selector:
    matchLabels: {app: order-service}
  template:
    metadata:
      labels: {app: order-service}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
        prometheus.io/path: /_proxy/metrics
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60  # the app's own stop, then the proxy's
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: signing-proxy
          image: signing-proxy:1.2.0  # built from the Dockerfile, and pushed to your registry
          restartPolicy: Always  # a native sidecar: ready before the app starts, stopped after it
          env:
            - {name: SIGNING_PROXY_CONFIG, value: /etc/signing-proxy/config.yaml}
          ports:
            - {name: proxy-admin, containerPort: 9090}
          startupProbe:
            httpGet: {path: /_proxy/ready, port: 9090}
            periodSeconds: 1
            failureThreshold: 30
          readinessProbe:
            httpGet: {path: /_proxy/ready, port: 9090}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /_proxy/health, port: 9090}
            timeoutSeconds: 3
          resources:
            requests: {cpu: 100m, memory: 96Mi}
            limits: {memory: 640Mi}  # limits.max_buffered and half again, above 100Mi, with room to spare
          securityContext:
            runAsUser: 10001
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:  # no subPath, which would hide updates
            - {name: config, mountPath: /etc/signing-proxy, readOnly: true}
            - {name: taker, mountPath: /etc/taker, readOnly: true}
            - {name: certs, mountPath: /var/lib/signing-proxy/certs}
      containers:
        - name: app  # mounts no secret
          image: your-app
          env:
            - {name: TAKER_URL, value: "http://localhost:8080"}
            # For an app that keeps the vendor's real URL. Add its other HTTPS hosts to NO_PROXY.
            # - {name: HTTPS_PROXY, value: "http://localhost:8080"}
            # - {name: NO_PROXY, value: "localhost,.cluster.local"}
            # - {name: SSL_CERT_FILE, value: /etc/proxy-ca/bundle.pem}
            # - {name: REQUESTS_CA_BUNDLE, value: /etc/proxy-ca/bundle.pem}
            # - {name: NODE_EXTRA_CA_CERTS, value: /etc/proxy-ca/ca.pem}
          volumeMounts:  # the two public files only, so server-key.pem is not in this container
            - {name: certs, subPath: ca.pem, mountPath: /etc/proxy-ca/ca.pem, readOnly: true}
            - {name: certs, subPath: bundle.pem, mountPath: /etc/proxy-ca/bundle.pem, readOnly: true}
          securityContext:
            runAsUser: 10002
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: config
          configMap: {name: signing-proxy}
        - name: taker
          secret: {secretName: taker, defaultMode: 288}  # 0440
        - name: certs
          emptyDir: {}
