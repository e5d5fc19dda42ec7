# Make the Secret first, as docs/how-to/deploy.md shows. Then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - api.yaml
  - worker.yaml
  - autoscaling.yaml
images:
  - name: unmix
    newName: registry.example.org/unmix  # Where you pushed the image that the Dockerfile builds.
    newTag: latest
