# There is one service, since its runs and findings are in a store on its own volume.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: service
spec:
  replicas: 1
  serviceName: service
  selector:
    matchLabels: { app: service }
  template:
    metadata:
      labels: { app: service }
    spec:
      automountServiceAccountToken: false
      nodeSelector: { kubernetes.io/arch: amd64 }
      terminationGracePeriodSeconds: 60
      securityContext: { fsGroup: 1000, fsGroupChangePolicy: OnRootMismatch }
      containers:
        - name: service
          image: multiverse-notebook
          args: [service, --port, "7430"]
          env:
            - name: QUEUE_PASSWORD
              valueFrom: { secretKeyRef: { name: multiverse, key: queue-password } }
            - { name: MULTIVERSE_QUEUE, value: "redis://:$(QUEUE_PASSWORD)@queue:6379" }
            - name: MULTIVERSE_API_KEY
              valueFrom: { secretKeyRef: { name: multiverse, key: api-key } }
            - { name: DOCKER_HOST, value: "unix:///run/engine/docker.sock" }
          ports: [{ containerPort: 7430 }]
          # Every route needs the key, so the probe only connects.
          readinessProbe: { tcpSocket: { port: 7430 } }
          resources:
            requests: { cpu: "2", memory: 4Gi }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: data, mountPath: /data, subPath: home }
            - { name: data, mountPath: /cache, subPath: cache }
            - { name: socket, mountPath: /run/engine }
        # The service pulls images through this engine, which runs no container.
        - name: engine
          image: docker:28-dind
          args:
            [dockerd, "--host=unix:///run/engine/docker.sock", --group=1000, --bridge=none, --iptables=false]
          resources:
            requests: { cpu: 100m, memory: 256Mi }
          securityContext: { privileged: true }
          volumeMounts:
            - { name: images, mountPath: /var/lib/docker }
            - { name: socket, mountPath: /run/engine }
      volumes:
        - { name: images, emptyDir: {} }
        - { name: socket, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 100Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: service
spec:
  selector: { app: service }
  ports: [{ port: 7430 }]
