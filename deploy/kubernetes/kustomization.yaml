# `kubectl apply -k deploy/kubernetes`, once the secret is there: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - api.yaml
  - worker.yaml
images:
  # Where you pushed the image.
  - {name: turbinewatch, newName: registry.example.com/turbinewatch, newTag: 0.3.0}
# Its name changes with its content, so an edit restarts the pods.
configMapGenerator:
  - {name: turbinewatch, files: [fleet.toml]}
