# Needs Kubernetes 1.29 or newer, and the Secret:
#   kubectl create secret generic taker --from-file=api_key --from-file=api_secret --from-file=chain_key
apiVersion: v1
kind: ConfigMap
metadata:
  name: signing-proxy
data:
  config.yaml: |
    listen: localhost:8080
    admin_listen: 0.0.0.0:9090
    environment: prod
    upstreams:
      taker:
        url: https://taker.example.com
        keys:
          - api_key: {file: /etc/taker/api_key}
            api_secret: {file: /etc/taker/api_secret}
        allow: ["GET /api/v1/orders", "POST /api/v1/orders/*"]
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
          image: signing-proxy:1.0.0  # built from the Dockerfile, and pushed to your registry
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
            limits: {memory: 640Mi}  # room for twice limits.max_buffered
          securityContext:
            runAsUser: 10001
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:  # no subPath, which would hide updates
            - {name: config, mountPath: /etc/signing-proxy, readOnly: true}
            - {name: taker, mountPath: /etc/taker, readOnly: true}
      containers:
        - name: app  # mounts no secret
          image: your-app
          env:
            - {name: TAKER_URL, value: "http://localhost:8080"}
          securityContext:
            runAsUser: 10002
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: config
          configMap: {name: signing-proxy}
        - name: taker
          secret: {secretName: taker, defaultMode: 288}  # 0440
