apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pjoint
spec:
  serviceName: pjoint
  replicas: 1 # a second would publish every alert again
  podManagementPolicy: Parallel # so that an update can replace a pod that never became ready
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # a service named kafka would set KAFKA_* variables
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: pjoint
          image: pjoint
          args: [run]
          env:
            - name: PJOINT_CONFIG
              value: /etc/pjoint/pjoint.toml
            - name: PJOINT_GCN_CLIENT_ID_FILE
              value: /etc/pjoint-secrets/gcn-client-id
            - name: PJOINT_GCN_CLIENT_SECRET_FILE
              value: /etc/pjoint-secrets/gcn-client-secret
          ports:
            - name: http
              containerPort: 8000
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe: # the loop alone: a restart does not mend a broker
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: settings, mountPath: /etc/pjoint, readOnly: true}
            - {name: secrets, mountPath: /etc/pjoint-secrets, readOnly: true}
        # In the daemon's pod, since SQLite's readers share memory with its writer. It has no
        # readiness probe, which would count against the daemon.
        - name: pages
          image: pjoint
          args: [serve, --http, "0.0.0.0:8080"]
          env:
            - {name: HOME, value: /tmp}
            - {name: TMPDIR, value: /tmp}
          ports:
            - name: pages
              containerPort: 8080
          livenessProbe:
            httpGet: {path: /healthz, port: pages}
            initialDelaySeconds: 60
            periodSeconds: 30
            timeoutSeconds: 20
          resources:
            requests: {cpu: 25m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /state, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: scratch
          emptyDir: {}
        - name: settings
          configMap:
            name: pjoint
        - name: secrets
          secret:
            secretName: pjoint
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce] # a block device: SQLite's log is unsafe on NFS
        resources:
          requests:
            storage: 10Gi
