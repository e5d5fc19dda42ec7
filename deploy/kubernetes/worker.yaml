apiVersion: apps/v1
kind: Deployment
metadata:
  name: unmix-worker
spec:
  # The number of replicas is left to autoscaling.yaml.
  selector:
    matchLabels: {app: unmix-worker}
  template:
    metadata:
      labels: {app: unmix-worker}
    spec:
      terminationGracePeriodSeconds: 15  # A worker hands its task back at once.
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: unmix
          command: [unmix, worker, --workers, "1"]
          envFrom:
            - secretRef: {name: unmix}
          env:
            # A container sees all the node's cores, and not the other pods that use them.
            - {name: UNMIX_THREADS, value: "1"}
          # Not a liveness probe: this fails while Redis is away, which a restart would not mend.
          readinessProbe:
            exec:
              command: [python, -m, workers.health]
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 13Gi}  # The largest input, UNMIX_MAX_MEMORY_BYTES and the libraries.
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - {name: data, emptyDir: {}}
