apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pjoint-fetch
spec:
  serviceName: pjoint-fetch
  replicas: 1 # a second would download and publish every day again
  podManagementPolicy: Parallel # so that an update can replace a pod that never became ready
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # a service named kafka would set KAFKA_* variables
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: fetch
          image: pjoint
          args: [fetch, --follow, --out, /state]
          env:
            - name: PJOINT_CONFIG
              value: /etc/pjoint/pjoint.toml
          ports:
            - name: http
              containerPort: 8000
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe: # the loop alone: a restart mends no archive or broker
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 50m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: settings, mountPath: /etc/pjoint, readOnly: true}
      volumes:
        - name: settings
          configMap:
            name: pjoint-fetch
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 1Gi # twice `fetch.cache_mb`
