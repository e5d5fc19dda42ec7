# Needs KEDA, and a Prometheus that scrapes the API's pods.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: unmix-worker
spec:
  scaleTargetRef: {name: unmix-worker}
  minReplicaCount: 1  # Without a worker, /readyz fails and the Service sends the API nothing.
  maxReplicaCount: 20
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus.monitoring:9090
        # Every API pod reports the same totals, hence max and not sum.
        query: max(unmix_queue_length) + max(unmix_jobs_running)
        threshold: "2"  # Jobs for each worker.
        ignoreNullValues: "false"  # While Redis is away there is no figure, which is not zero.
