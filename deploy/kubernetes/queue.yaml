# Nothing in the queue needs to be saved, so it has no volume.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: queue
spec:
  replicas: 1
  # Two at once would split the workers between them.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: queue }
  template:
    metadata:
      labels: { app: queue }
    spec:
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, runAsUser: 999, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: valkey
          image: valkey/valkey:9
          args: [valkey-server, --save, "", --requirepass, $(QUEUE_PASSWORD)]
          env:
            - name: QUEUE_PASSWORD
              valueFrom: { secretKeyRef: { name: multiverse, key: queue-password } }
          ports: [{ containerPort: 6379 }]
          readinessProbe: { tcpSocket: { port: 6379 } }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
---
apiVersion: v1
kind: Service
metadata:
  name: queue
spec:
  selector: { app: queue }
  ports: [{ port: 6379 }]
---
# Whoever can write to the queue can run programs on the workers.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: queue
spec:
  podSelector:
    matchLabels: { app: queue }
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{ key: app, operator: In, values: [service, worker] }]
      ports: [{ port: 6379 }]
