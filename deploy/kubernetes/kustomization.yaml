# The service, with workers across a cluster. docs/workers.md says how to apply it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: multiverse
resources: [queue.yaml, service.yaml, workers.yaml]
images:
  - name: multiverse-notebook
    # Build the Dockerfile, push the image, and name it here.
    newName: registry.example.com/multiverse-notebook
    newTag: 0.1.0
