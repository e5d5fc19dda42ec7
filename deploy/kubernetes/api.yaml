apiVersion: apps/v1
kind: Deployment
metadata:
  name: unmix-api
spec:
  replicas: 2
  selector:
    matchLabels: {app: unmix-api}
  template:
    metadata:
      labels: {app: unmix-api}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      terminationGracePeriodSeconds: 70  # More than the pause and UNMIX_SHUTDOWN_SECONDS together.
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: api
          image: unmix
          command: [unmix, serve, --host, 0.0.0.0, --workers, "0"]
          envFrom:
            - secretRef: {name: unmix}
          env:
            - {name: UNMIX_SHUTDOWN_SECONDS, value: "60"}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 10
          lifecycle:
            preStop:
              sleep: {seconds: 5}  # The Service goes on sending requests for a moment.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - {name: data, emptyDir: {}}  # Uploads under way and compiled code; no job's data.
---
apiVersion: v1
kind: Service
metadata:
  name: unmix
spec:
  selector: {app: unmix-api}
  ports:
    - {name: http, port: 80, targetPort: http}
