# A worker keeps only a cache, so it may be stopped, moved or added at any time.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 4
  selector:
    matchLabels: { app: worker }
  template:
    metadata:
      labels: { app: worker }
    spec:
      automountServiceAccountToken: false
      nodeSelector: { kubernetes.io/arch: amd64 }
      securityContext: { runAsNonRoot: true, fsGroup: 1000, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: worker
          image: multiverse-notebook
          # Each job needs a core, and as much memory as its guest writes.
          args: [worker, --jobs, "2"]
          env:
            - name: QUEUE_PASSWORD
              valueFrom: { secretKeyRef: { name: multiverse, key: queue-password } }
            - { name: MULTIVERSE_QUEUE, value: "redis://:$(QUEUE_PASSWORD)@queue:6379" }
            # The home and the cache are on one mount, so that an image is linked between them and not copied.
            - { name: MULTIVERSE_CACHE, value: /data/cache }
          resources:
            requests: { cpu: "2", memory: 4Gi, ephemeral-storage: 20Gi }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts: [{ name: data, mountPath: /data }]
      volumes: [{ name: data, emptyDir: {} }]
